# 8,000 days, and each region closes under its catch rate at MSY.
# O'Neill et al. 2014, Table 7.
defaults: [eastern_king_prawn/6_e_msy_cpue_msy]
rule: {effort: 8000}
