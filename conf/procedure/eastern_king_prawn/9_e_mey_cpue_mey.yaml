# 8,000 days, and each region closes under its catch rate at MEYv.
# O'Neill et al. 2014, Table 7.
defaults: [eastern_king_prawn/8_e_msy_cpue_mey]
rule: {effort: 8000}
