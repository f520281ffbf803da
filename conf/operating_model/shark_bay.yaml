# Brown tiger prawns that move north through six grounds of Shark Bay, monthly.
#
# Each value is marked published, calibrated or assumed. The source is Hall and Watson (2000), with
# a minimum harvest fraction of 0.2. "calibrated" values are printed by
# experiments/calibration/shark_bay.py.

note: >-
  shark_bay is a reconstruction from published figures, not the agency's assessment. Its past
  fishing is a stand-in, and it has no prices or costs.
steps_per_year: 12
year_starts: January  # published
areas: [quobba, koks_island, western_ground, elbow_shoals, peron, west_peron]  # north to south
effort_unit: standard hours

species:
  tiger:
    kind: delay_difference
    catch_equation: pulse_at_start  # published, eq. 3 and 4, like the next
    recruits_arrive: start
    natural_mortality: 0.2  # published, like the next three
    brody: 0.844
    weight: 8.3
    next_weight: 15.2052  # α = 8.2 g
    catchability: [0.000008, 0.000065, 0.000085, 0.000053, 0.000039, 0.000094]  # published, Table 3
    stock_shares: [0.118, 0.173, 0.029, 0.203, 0.318, 0.159]  # published, Table 3
    movement:  # published, Table 1
      west_peron: {peron: 0.289}
      peron: {elbow_shoals: 0.338}
      elbow_shoals: {western_ground: 0.627}
      western_ground: {koks_island: 1.0}
      koks_island: {quobba: 1.0}
    recruitment_timing:  # published, Table 2
      weights: {1: 0.226, 2: 0.304, 3: 0.316, 4: 0.104, 10: 0.05}
    spawning_timing:  # assumed: spring, before the main recruitment. The paper has no spawning
      weights: {8-11: 1}
    recruitment:
      curve: resampled  # assumed: the paper has no stock-recruit curve. See shark_bay_curve
      resampled_years: [1969-1980, 1982-1998]
      pooled: true
    history_recruitment:  # published, Tables 4, 5, 8 and 9
      1969-1980: [142, 160, 103, 89, 147, 184, 169, 164, 130, 184, 165, 51]
      1981: 55  # assumed: between its neighbours. The year has no logbooks
      1982-1998: [58, 107, 74, 49, 56, 49, 63, 71, 61, 94, 98, 84, 131, 190, 138, 110, 105]

fleet:
  vessels: 27  # published: since 1990
  days_per_step: 2000  # assumed: enough for eq. 22's effort, which no real boat could apply
  step_pattern:  # calibrated to the history's last ten years, like the next
    [0.06, 0.094, 0.113, 0.124, 0.124, 0.117, 0.101, 0.079, 0.06, 0.051, 0.042, 0.034]
  area_pattern:  # calibrated
    quobba: [0.455, 0.443, 0.479, 0.525, 0.548, 0.587, 0.65, 0.735, 0.831, 0.793, 0.821, 0.855]
    koks_island: [0.112, 0.091, 0.093, 0.083, 0.084, 0.083, 0.077, 0.066, 0.047, 0.051, 0.015, 0.034]
    western_ground: [0.026, 0.071, 0.073, 0.069, 0.068, 0.065, 0.061, 0.053, 0.039, 0.025, 0.041, 0.035]
    elbow_shoals: [0.131, 0.132, 0.121, 0.111, 0.104, 0.094, 0.081, 0.064, 0.039, 0.048, 0.048, 0.032]
    peron: [0.189, 0.184, 0.165, 0.15, 0.14, 0.123, 0.098, 0.065, 0.037, 0.061, 0.055, 0.033]
    west_peron: [0.087, 0.079, 0.07, 0.062, 0.056, 0.047, 0.032, 0.018, 0.007, 0.023, 0.019, 0.01]
  displacement: 0.5  # assumed

history:
  first_year: 1969
  last_year: 1998
  start: unfished  # published, eq. 17
  harvest_rate:  # assumed: eq. 22, 0.2 (y − 1960) / (y − 1955), since the catches are not printed
    [0.12857, 0.13333, 0.1375, 0.14118, 0.14444, 0.14737, 0.15, 0.15238, 0.15455, 0.15652,
     0.15833, 0.16, 0.16154, 0.16296, 0.16429, 0.16552, 0.16667, 0.16774, 0.16875, 0.1697,
     0.17059, 0.17143, 0.17222, 0.17297, 0.17368, 0.17436, 0.175, 0.17561, 0.17619, 0.17674]
  response: {catch_rate: 2.5, power: 5, sd: 0.6}  # published, eq. 22

observation:
  catch_rate:
    sd: 0.1  # assumed
    step_sd: 0.6  # published: the error of the paper's self-test
  surveys:  # assumed
    recruitment: {measures: recruitment, step: 3, sd: 0.25}
