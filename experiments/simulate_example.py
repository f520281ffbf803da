"""Print conf/fit/simulated_example.csv: an invented Schaefer stock, fished down and then rested.

python -m experiments.simulate_example
"""

import numpy as np

R, K, CATCHABILITY, SD = 0.4, 5000.0, 0.03, 0.1
YEARS = np.arange(1996, 2026)
HARVEST_RATES = np.interp(YEARS, [1996, 2008, 2012, 2016, 2025], [0.03, 0.36, 0.36, 0.12, 0.15])


def text() -> str:
    random, biomass = np.random.default_rng(1), K
    lines = [
        f"# Simulated data, not a real fishery: Schaefer's model with r = {R} and K = {K:.0f} t",
        "year,catch (t),cpue",
    ]
    for year, rate in zip(YEARS, HARVEST_RATES, strict=True):
        catch = round(rate * biomass * random.lognormal(0, SD))
        lines.append(f"{year},{catch},{CATCHABILITY * biomass * random.lognormal(0, SD):.1f}")
        biomass += R * biomass * (1 - biomass / K) - catch
    return "\n".join([*lines, ""])


if __name__ == "__main__":
    print(text(), end="")
