"""A small stock that follows Methot and Wetzel (2013), written out as Stock Synthesis would."""

import dataclasses
import itertools
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar

AGES, YEARS = np.arange(7), list(range(2001, 2009))
LENGTHS = np.arange(10.0, 101, 10)
MASS = 1e-5 * LENGTHS**3
R0, STEEPNESS = 5000.0, 0.7


def line(*words):
    flat = itertools.chain.from_iterable(np.ravel(x) for x in words)
    return " ".join(x if isinstance(x, str) else f"{x:.6g}" for x in flat)


@dataclasses.dataclass
class Synthesis:
    """Two fleets that fish, one that never did, and a survey."""

    version: str = "3.30.20"
    sexes: int = 2
    platoons: int = 1
    areas: int = 1
    seasons: tuple = (1.0,)
    spawning: tuple = (0, 0.0)
    """The season from 0, and the time into it in years."""
    settling: tuple = (0, 0)
    """The season and the age."""
    inflation: float = 1.0
    """Of recruits at the start of the season, when they settle later in it."""
    female_part: float = 1.0
    trend: float = 0.0
    """Of M and of retention, each year."""
    pope: bool = False
    discards: bool = False
    curve: int = 3
    extra_parameters: tuple = ()
    extra_definitions: tuple = ()
    msy_basis: str = "calculate_FMSY"
    at_msy: tuple = (567, 1234)
    """The catch and the SSB that are reported. `find_msy` puts in the true ones."""

    def __post_init__(self):
        self.morphs = list(itertools.product(range(self.sexes), range(self.platoons)))
        self.moves = np.array([[0 * AGES, 0.05 * AGES], [0.1 + 0 * AGES, 0 * AGES]])
        numbers, self.virgin = self.steady(0.0)
        self.history = []
        for at, year in enumerate(YEARS):
            numbers, seasons = self.year(numbers, year, R0 * (1 + 0.4 * np.sin(at)), 0.1 * at)
            self.history.append(seasons)
        self.ssb, self.virgin_ssb = self.total("ssb"), sum(x["ssb"].sum() for x in self.virgin)

    def steady(self, effort):
        numbers = np.zeros((self.areas, len(self.morphs), len(AGES)))
        for _ in range(45):
            numbers, seasons = self.year(numbers, YEARS[0], R0, effort)
        return numbers, seasons

    def find_msy(self):
        def equilibrium(effort):
            seasons = self.steady(effort)[1]
            catch, ssb = (sum(x[name].sum() for x in seasons) for name in ("dead", "ssb"))
            recruits = (4 * STEEPNESS - (1 - STEEPNESS) * self.virgin_ssb / ssb) / (
                5 * STEEPNESS - 1
            )
            return recruits * catch, recruits * ssb

        self.at_msy = equilibrium(minimize_scalar(lambda x: -equilibrium(x)[0], bounds=(0, 1)).x)
        return self

    def total(self, name):
        return np.array([sum(x[name].sum() for x in seasons) for seasons in self.history])

    def natural(self, year):
        """By morph and age, a year."""
        by_sex = np.array([[0.3 + 0.1 * sex] for sex, _ in self.morphs])
        return (by_sex + 0.2 / (1 + AGES)) * (1 + self.trend * (year - YEARS[0]))

    def key(self, season):
        """By morph, length and age."""
        size = np.array([[[90 - 15 * sex + 6 * platoon]] for sex, platoon in self.morphs])
        mean = size * (1 - np.exp(-0.35 * (AGES + 0.7 + 0.2 * season)))
        density = np.exp(-(((LENGTHS[:, None] - mean) / 12) ** 2))
        return density / density.sum(1, keepdims=True)

    def gear(self, year):
        """The shares that are selected, kept and killed, by fleet and length."""
        selected = 1 / (1 + np.exp((np.array([[30], [55]]) - LENGTHS) / 8))
        kept = np.ones_like(selected)
        if self.discards:
            kept[0] = 1 / (1 + np.exp((40 + 40 * self.trend * (year - YEARS[0]) - LENGTHS) / 5))
        return np.array([selected, selected * kept, selected * (kept + 0.4 * (1 - kept))])

    def fecundity(self):
        mature = MASS / (1 + np.exp((50 - LENGTHS) / 5))
        females = np.array([[sex == 0] for sex, _ in self.morphs])
        return mature @ self.key(self.spawning[0]) * females * (AGES > 0)

    def year(self, numbers, year, recruits, effort):
        seasons, homes = [], np.eye(self.areas)[[0, -1]]
        for season, length in enumerate(self.seasons):
            if season == self.settling[0]:
                split = np.array([0.7, 0.3] if self.areas > 1 else [1.0])[:, None]
                numbers[..., self.settling[1]] = (
                    self.inflation * recruits * split / len(self.morphs)
                )
            natural, key = self.natural(year) * length, self.key(season)
            at_age, mass = (np.einsum("kfl,mla->kfma", self.gear(year) * x, key) for x in (1, MASS))
            rates = effort * np.array([0.3, 0.6])[:, None, None] * length
            fishing = np.einsum("fp,fma->pma", homes, rates * at_age[2])
            total = natural - np.log(1 - fishing) if self.pope else natural + fishing
            exposed = np.exp(-natural / 2) if self.pope else (1 - np.exp(-total)) / total
            exposed = rates * np.einsum("fp,pma->fma", homes, numbers * exposed)
            spawners = numbers * np.exp(-total / length * self.spawning[1]) * self.fecundity()
            seasons.append(
                {
                    "B": numbers,
                    "M": numbers * np.exp(-total / 2),
                    "ssb": self.female_part * spawners.sum((1, 2)) * (season == self.spawning[0]),
                    "caught": exposed * at_age,
                    "landed": (exposed * mass[1]).sum((1, 2)),
                    "dead": (exposed * mass[2]).sum((1, 2)),
                    "mass": (exposed * mass).sum((2, 3)),
                    "selectivity": at_age[0],
                    "weight": mass[0] / at_age[0],
                }
            )
            numbers = numbers * np.exp(-total)
            if season == len(self.seasons) - 1:
                oldest, numbers = numbers[..., -1], np.roll(numbers, 1, -1) * (AGES > 0)
                numbers[..., -1] += oldest
            if self.areas > 1:
                flows = numbers[:, None] * self.moves[:, :, None]
                numbers = numbers + flows.sum(0) - flows.sum(1)
        return numbers, seasons

    def write(self, folder="run"):
        Path(folder).mkdir(exist_ok=True)
        parts = [self.opening(), self.estimates(), self.series(), self.selex(), self.at_age()]
        text = "\n".join(itertools.chain(*parts, self.biology())) + "\nDynamic_Bzero\n"
        if self.version < "3.30":
            for new, old in [("SSB_V", "SPB_V"), ("\nSSB_2", "\nSPB_2"), (" Sex ", " Gender ")]:
                text = text.replace(new, old)
        Path(folder, "Report.sso").write_text(text)
        return Path(folder)

    def rows(self):
        for year, seasons in zip(YEARS, self.history, strict=True):
            yield from ((year, at + 1, season) for at, season in enumerate(seasons))

    def opening(self):
        yield f"#V{self.version};_Stock_Synthesis\nData_File: data.ss\n\nDEFINITIONS"
        yield line("Season_Durations:", self.seasons)
        if self.version >= "3.30.12":
            yield line("Spawn_timing_in_season:", self.spawning[1])
        yield from self.extra_definitions
        yield "fleet_names: trawl line idle survey\n"

    def estimates(self):
        yield "PARAMETERS\nNum Label Value Active_Cnt\n1 NatM_uniform_Fem_GP_1 0.3 1"
        yield f"2 FracFemale_GP_1 0.5 _\n3 SR_LN(R0) {np.log(R0)} 2\n4 SR_BH_steep {STEEPNESS} 3"
        yield "5 SR_third 0 _\n6 SR_sigmaR 0.5 _\n7 SR_autocorr 0.3 _"
        yield from (f"8 {label} 1 _" for label in self.extra_parameters)
        yield "\nDERIVED_QUANTITIES\nF_report_basis: _abs_F;_with_F=Z-M;_for_ages_2_4"
        yield from (line(label, value, 0.1 * value) for label, value in self.derived().items())
        yield f"{line('SSB_unfished', self.virgin_ssb)}\nRecr_unfished {R0}"
        yield f"Dead_Catch_MSY {self.at_msy[0]}\nSSB_MSY {self.at_msy[1]}"
        yield f"MSY_basis:_{self.msy_basis}"
        yield "\nMOVEMENT in endyear\nSeas GP Source_area Dest_area minage maxage " + line(AGES)
        for season, area in itertools.product(range(len(self.seasons)), range(2)):
            yield line(season + 1, 1, area + 1, 2 - area, 0, 6, self.moves[area, 1 - area])

    def derived(self):
        found = {"SSB_Virgin": self.virgin_ssb, "Recr_Virgin": R0}
        for at, year in enumerate(YEARS):
            found |= {f"SSB_{year}": self.ssb[at], f"Recr_{year}": R0 * (1 + 0.4 * np.sin(at))}
        return found

    def series(self):
        yield "\nTIME_SERIES " + ("Pope's_approx" if self.pope else "Continuous_F")
        kinds = [f"{fate}({unit})" for unit in "BN" for fate in ("sel", "retain", "dead")]
        yield line("Area Yr Era Seas SpawnBio", [f"{x}:_{f}" for f in (1, 2, 3) for x in kinds])
        for area, (year, season, x) in itertools.product(range(self.areas), self.rows()):
            catches = np.vstack([x["mass"], x["caught"].sum((2, 3))])
            catches = catches * [area == 0, area == self.areas - 1]
            ssb = x["ssb"][area] if season == self.spawning[0] + 1 else "_"
            yield line(area + 1, year, "TIME", season, ssb, catches.T, np.zeros(6))
        yield f"\nSPAWN_RECRUIT Function: {self.curve}\nYr SpawnBio exp_recr with_regime\n"

    def selex(self):
        yield "LEN_SELEX\nFactor Fleet Yr Sex Label " + line(LENGTHS)
        for year, fleet, sex in itertools.product(YEARS, range(2), range(self.sexes)):
            if year == YEARS[0] or self.trend:
                for name, curve in zip(("Lsel", "Keep", "Dead"), self.gear(year), strict=True):
                    yield line(name, fleet + 1, year, sex + 1, f"{year}_{name}", curve[fleet])
        yield "\nAGE_SELEX\nFactor Fleet Yr Seas Sex Morph Label " + line(AGES)
        last = [(YEARS[0] - 3, at + 1, x) for at, x in enumerate(self.history[-1])]
        for year, season, x in [*last, *self.rows()]:
            for morph, (sex, _) in enumerate(self.morphs):
                keys = (year, season, sex + 1, morph + 1)
                if sex == 0 and season == self.spawning[0] + 1:
                    yield line("Fecund NA", keys, f"{year}_Fecund", self.fecundity()[morph])
                for fleet in range(2):
                    selected = x["selectivity"][fleet, morph]
                    rows = {"Asel2": selected, "bodywt": x["weight"][fleet, morph]}
                    rows |= {"F": selected * (1 + fleet)} if self.version > "3.30" else {}
                    yield from (line(k, fleet + 1, keys, f"{year}_{k}", v) for k, v in rows.items())

    def at_age(self):
        yield "\nNUMBERS_AT_AGE\nArea Bio_Pattern Sex Morph Yr Seas Beg/Mid " + line(AGES)
        virgin = [(YEARS[0] - 2, at + 1, x) for at, x in enumerate(self.virgin)]
        for year, season, x in [*virgin, *self.rows()]:
            for area, morph, when in itertools.product(*map(range, x["B"].shape[:2]), "BM"):
                keys = (area + 1, 1, self.morphs[morph][0] + 1, morph + 1, year, season)
                yield line(keys, when, x[when][area, morph])
        yield "\nCATCH_AT_AGE\nArea Fleet XX Morph Yr Seas " + line(AGES)
        for (year, season, x), fleet in itertools.product(self.rows(), range(2)):
            for morph, dead in enumerate(x["caught"][2, fleet]):
                yield line((1, self.areas)[fleet], fleet + 1, "XX", morph + 1, year, season, dead)

    def biology(self):
        yield "\nBIOLOGY 2 10 6 1 N_Used_morphs\nGP Bin Wt_len_F Wt_len_M"
        yield from (line(1, at + 1, mass, mass) for at, mass in enumerate(MASS))
        yield "\nMEAN_BODY_WT(begin)\nMorph Yr Seas " + line(AGES)
        cells = list(itertools.product(range(len(self.seasons)), range(len(self.morphs))))
        for year, (season, morph) in itertools.product([YEARS[0] - 3, YEARS[0]], cells):
            yield line(morph + 1, year, season + 1, MASS @ self.key(season - 0.5)[morph])
        yield "\nAGE_LENGTH_KEY"
        for (season, morph), part in itertools.product(cells, (1, 2)):
            yield f" Seas: {season + 1} Sub_Seas: {part}   Morph: {morph + 1}\nAge: {line(AGES)}"
            key = self.key(season + part / 2 - 1)[morph]
            yield from (line(x, row) for x, row in zip(LENGTHS[::-1], key[::-1], strict=True))
