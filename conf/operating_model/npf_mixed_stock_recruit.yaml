# npf_mixed with the endeavour prawn's stock-recruit model, which fits its catch rates better.
# The source is Dichmont et al. (2010), App. 10. The fleet and the 2006 status stay as they were.
defaults: [npf_mixed]

species:
  endeavour:
    biomass_dynamics:  # published, Table 10.2a. K and q are held at their medians.
      form: stock_recruit
      growth_rate:  # the limits are assumed, to keep it within the range of this form
        outside: quantiles(1.23, 1.61, 2.20, level=0.95, min=1.05)
        groote: quantiles(1.38, 1.78, 2.40, level=0.95, min=1.05)
        vanderlins: quantiles(1.69, 2.74, 5.60, level=0.95, min=1.05, max=29)
        weipa: quantiles(1.57, 2.38, 5.57, level=0.95, min=1.05, max=29)
      carrying_capacity: {outside: 2477, groote: 2442, vanderlins: 2405, weipa: 2224}
      catchability:
        target_grooved: [0.0000859, 0.000068, 0.0000431, 0.0000189]
        target_brown: [0.000103, 0.000107, 0.000077, 0.0000949]
      process_error:
        sd: [0.556, 0.430, 0.467, 0.442]  # from the precisions 3.23, 5.42, 4.58 and 5.11
