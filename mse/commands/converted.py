"""An assessed history as a fishery, which has been run to find its MSY and to check it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike

from mse.commands.written import fishery_files, load_files
from mse.engine import runtime
from mse.engine.batching import widen
from mse.engine.by_draw import best_and_draws, by_draw
from mse.engine.model import OperatingModel, Outputs
from mse.engine.time import SimulationTime
from mse.errors import InputError
from mse.operating_models.fishery_file import Assumed, Drawn, Keys
from mse.operating_models.importers.check import Check
from mse.operating_models.importers.conversion import Conversion
from mse.operating_models.importers.history import AssessedHistory
from mse.operating_models.importers.past_recruitment import PastRecruitment
from mse.operating_models.importers.recruitment import FutureRecruitment

_MOST_DRAWS = 10_000
_PROXY, _NO_PROXY = 0.4, 1e-9
_RESULTS = (
    *("history_spawning", "history_catch", "history_discards"),
    *("msy", "s_msy", "e_msy", "s_unfished"),
)


class Converted(NamedTuple):
    config: Keys
    tables: dict[str, bytes]
    """Those beside it, by their paths."""
    results: dict[str, np.ndarray]
    """The last axis has the best fit, and then each draw."""
    check: Check
    past: PastRecruitment

    @classmethod
    def of(
        cls,
        history: AssessedHistory,
        recruitment: FutureRecruitment,
        source: str,
        refusal: str,
    ) -> "Converted":
        """An error starts with the `source` and the `refusal`."""
        conversion = Conversion(history)
        config = conversion.config(recruitment.keys)
        tables = conversion.side.files()
        results = _simulated(fishery_files(config, tables)[1], source)
        if (lacks_msy := np.isnan(results["msy"][0])).any():
            _add_proxy(config, history.stock.name, lacks_msy)
            results = _simulated(fishery_files(config, tables)[1], source)
        _refuse_unusable(results, f"{source} {refusal}")
        own = {name: values[..., 0] for name, values in results.items()}
        discards = own.get("history_discards", np.zeros((1, 1)))[:, 0]
        ours = {"ssb": own["history_spawning"].sum((1, 2)), "msy": own["msy"]}
        ours |= {"catch": own["history_catch"].sum((1, 2)) + discards, "ssb_msy": own["s_msy"]}
        check = Check.of(history, ours, recruitment.is_the_sources)
        past = PastRecruitment(history, recruitment, results["s_unfished"][0])
        return cls(config, tables, results, check, past)


def _refuse_unusable(results: dict[str, np.ndarray], refusal: str) -> None:
    for name, values in sorted(results.items(), key=lambda item: item[0] == "e_msy"):
        for draw in np.argwhere(~np.isfinite(values))[:1, -1]:
            which = f"draw {draw}" if draw else "its best fit"
            raise InputError(
                f"{refusal}: in {which}"
                f" the stock has no {name.removeprefix('history_')} that is a number. Check that "
                "its selectivity and maturity are plausible, or choose another recruitment."
            )
    if (is_dying := results["msy"][0] <= 0).any():
        raise InputError(
            f"{refusal}: in {is_dying.sum()} of its {is_dying.size} draws "
            "the stock cannot replace itself with the future's biology, even unfished, so it has "
            "no MSY. Choose another recruitment, such as recruitment=fitted or resampled."
        )


def _add_proxy(config: Keys, name: str, lacks_msy: np.ndarray) -> None:
    species = config["species"]
    assert isinstance(species, dict)
    species[name]["msy_proxy"] = Assumed(
        Drawn(np.where(lacks_msy, _PROXY, _NO_PROXY)),
        f"in {lacks_msy.mean():.1%} of the draws the yield rises with F without end, so there "
        f"MSY is taken at {_PROXY:.0%} of the unfished SSB",
    )


@runtime.compiled
def _conditioned(model: OperatingModel, time: SimulationTime, is_best: ArrayLike) -> Outputs:
    outputs = model.condition(time).outputs
    return widen({name: outputs[name] for name in _RESULTS if name in outputs}, time.width)


def _simulated(files: dict[str, bytes], source: str) -> dict[str, np.ndarray]:
    """Read the files as a run would, and run the history of the best fit and of each draw."""
    runtime.new_session()
    refusal = f"{source} gives a stock that mse cannot represent"
    sampler, labels = load_files(files, refusal, _MOST_DRAWS)
    count, year = max(sampler.draws_in_tables, default=0), labels["history_year"][-1] + 1
    return by_draw(_conditioned, sampler, best_and_draws(sampler, count), count, 0, year)
