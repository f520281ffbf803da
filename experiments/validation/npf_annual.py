"""Set npf_annual and its calibrated variant beside Wang and Wang's (2012) Tables 2 and 3.

python -m experiments.validation.npf_annual
"""

import pandas as pd

import mse

DAYS = 135
TABLE_2 = {
    "MSY, each species at its own": 4730,
    "MSY, in the usual split": 4730,
    "vessels at MSY": 182,
    "narrow MEY": 3089,
    "vessels at narrow MEY": 75,
    "broad MEY": 4330,
    "vessels at broad MEY": 129,
}
TABLE_3 = pd.DataFrame(
    {
        "catch": [1856, 1304, 1120, 1171],
        "effort": [7095, 5402, 4792, 4730],
        "other catch": [2072, 1994, 1629, 1749],
        "other effort": [8200, 9427, 8202, 8096],
        "added profit": [1.7, 4.5, 2.4, 3.8],
    },
    index=range(2006, 2010),
)


def table_2(fishery: str = "npf_annual") -> dict[str, float]:
    narrow, broad = (
        mse.reference_points(name).set_index(["species", "quantity"]).value.sort_index()
        for name in (fishery, f"{fishery}_broad")
    )
    ours = [narrow["grooved", "msy"] + narrow["brown", "msy"]]
    for view, point in [(narrow, "msy"), (narrow, "mey"), (broad, "mey")]:
        ours += [view["all", point], view["all", f"e_{point}"] / DAYS]
    return dict(zip(TABLE_2, ours, strict=True))


def table_3(fishery: str = "npf_annual") -> pd.DataFrame:
    """Profit is the broad one, in A$ million."""
    replay = mse.replay(f"{fishery}_broad", replicates=1)
    totals = replay.groupby(["quantity", "year"]).sum(numeric_only=True)
    ours = [
        *(
            totals[view][name]
            for view in ("actual", "counterfactual")
            for name in ("catch", "effort")
        ),
        totals.difference["profit"] / 1e6,
    ]
    return pd.DataFrame(dict(zip(TABLE_3, ours, strict=True))).loc[TABLE_3.index]


def main() -> None:
    for fishery in ("npf_annual", "npf_annual_calibrated"):
        print(f"{fishery}, against scenario 1")
        for name, ours in table_2(fishery).items():
            print(f"{name}: {ours:,.0f}; {TABLE_2[name]:,} ({ours / TABLE_2[name] - 1:+.0%})")
        print(pd.concat({"ours": table_3(fishery), "published": TABLE_3}).round(1).to_string())


if __name__ == "__main__":
    main()
