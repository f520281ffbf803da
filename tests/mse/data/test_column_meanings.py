"""A column is read as what its header says, or is refused with a setting that settles it."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from fisheries import SCHAEFER
from numpy.testing import assert_allclose, assert_array_equal
from plain_table import (
    BASE,
    CATCH,
    CPUE,
    CV,
    DAYS,
    EFFORT,
    LOG_SD,
    SECOND,
    SURVEY,
    THIRD,
    YEARS,
    assert_is_the_plain_file,
)

import mse
from mse.data import FileLayout, read_lengths, read_records, read_tags
from mse.data.monitoring import Expected, Monitoring
from mse.errors import InputError
from mse.operating_models.observation.surveys import Surveys


def write(columns):
    pd.DataFrame({"year": YEARS} | columns).to_csv("data.csv", index=False)
    return Path("data.csv")


def layout(settings=""):
    """From settings as they are typed on a command line."""
    given = {}
    for text in shlex.split(settings):
        key, value = text.split("=", 1)
        group, _, name = key.partition(".")
        given[group] = given.get(group, {}) | {name: value} if name else value
    return FileLayout(**given)


def read(columns, settings=""):
    return read_records(write(columns), layout(settings))


def offered(message):
    """Each group of settings that a message offers, in its order."""
    one = r"""(?:columns\.|units\.|rows\.|apparent_)\w+=(?:"[^"]*"|'[^']*'|[\w,]+\b)"""
    return re.findall(rf"{one}(?: {one})*", message)


def remedies(columns, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(columns)
    return offered(str(refusal.value))


@pytest.mark.parametrize(
    ("columns", "note"),
    [
        ({"catch_low": 0.8 * CATCH, "catch_best": CATCH, "catch_high": CATCH + 99}, "lower bound"),
        ({"Catch Min": CATCH - 9, "Catch mean": CATCH, "CatchUpper95": CATCH + 9}, "upper bound"),
        ({"catch_landed": CATCH, "catch_cumulative": CATCH.cumsum()}, "running total"),
        ({"catch_trawl": CATCH, "catch_cum_trawl": CATCH.cumsum()}, "running total"),
        ({"catch_trawl": CATCH, "catch_trawl_pct": 100.0}, "share"),
        ({"landings_t": CATCH, "landings_usd": 9 * SECOND}, "money"),
        ({"catch_landed": CATCH, "catch_TAC": 900, "catch_advice": 800}, "limit"),
        ({"catch_est": CATCH, "catch_stderr": SECOND / 20}, "uncertainty"),
        (BASE | {"cpue_lwr": 0.8 * CPUE, "cpue_upr": 1.2 * CPUE}, "bound"),
        (BASE | {"cpue_ll": 0.8 * CPUE, "cpue_ul": 1.2 * CPUE}, "lower bound"),
        (BASE | {"cpue_conf_low": 0.8 * CPUE, "CPUE_CI_upper_95": 1.2 * CPUE}, "bound"),
        (BASE | {"cpue_q025": 0.8 * CPUE, "cpue_variance": CV}, "uncertainty"),
        (BASE | {"cpue_n": DAYS, "cpue_records": DAYS, "survey_month": 3}, "description"),
        (BASE | {"cpue_log": np.log(CPUE), "CPUE (ln)": np.log(CPUE)}, "logarithm"),
        (BASE | {"cpue_residual": CV - 0.2}, "uncertainty"),
    ],
)
def test_what_is_only_about_a_series_is_left_out_with_a_note(columns, note):
    records = read({"cpue": CPUE} | columns)
    assert_is_the_plain_file(records)
    assert any(re.search(f"ignored, as .*{note}", x) for x in records.notes)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"catch_tiger": CATCH, "catch_endeavour": SECOND, "cpue_tiger": CPUE}, "species"),
        ({"Catch Haddock": SECOND, "Catch cod (t)": CATCH, "CPUE cod": CPUE}, "species"),
        ({"catch_cod": CATCH, "catch_other": SECOND, "cpue": CPUE}, "could be fleets, species"),
        ({"catch_merlu": CATCH, "catch_morue": SECOND, "cpue": CPUE}, "could be fleets, species"),
        ({"catch_merlu": SECOND, "catch_morue": CATCH, "cpue_morue": CPUE}, "could be fleets"),
        ({"catch_trawl_merlu": CATCH, "catch_trawl_morue": SECOND, "cpue": CPUE}, "could be"),
        (
            {"catch_cod": CATCH, "catch_hake": SECOND, "cpue_cod": CPUE, "cpue_hake": SURVEY}
            | {"effort_cod": EFFORT, "effort_hake": DAYS},
            "species",
        ),
        (
            {"catch_merlu": CATCH, "catch_morue": SECOND, "cpue_merlu": CPUE}
            | {"cpue_morue": SECOND * CPUE / CATCH},
            "could be fleets",
        ),
        ({"catch": CATCH, "cpue_tiger": CPUE, "cpue_banana": SURVEY}, "species"),
        ({"catch_cod": CATCH, "cpue": CPUE, "survey_herring": SURVEY}, "species"),
        ({"catch_a": CATCH, "catch_b": CATCH.cumsum(), "cpue": CPUE}, "running total of catch_a"),
        ({"catch_1": CATCH, "catch_2": 1.3 * CATCH, "cpue": CPUE}, "always 1.3 times"),
        ({"catch_1": CATCH - DAYS / 9, "catch_2": CATCH, "catch_3": CATCH + DAYS / 9}, "each side"),
        ({"catch_official": CATCH, "catch_revised": SECOND, "cpue": CPUE}, "versions"),
        ({"catch_landed": CATCH, "catch_reported": SECOND, "cpue": CPUE}, "versions"),
        ({"catch_trawl": CATCH, "catch_guess": SECOND, "cpue": CPUE}, "could be fleets"),
        ({"catch_trawl": CATCH, "catch_trawl_adjusted": SECOND, "cpue": CPUE}, "versions"),
        ({"catch": CATCH, "cpue_nominal": SURVEY, "cpue_standardised": CPUE}, "versions"),
        ({"catch": CATCH, "cpue_nominal": SURVEY, "index": CPUE}, "versions"),
        ({"catch": CATCH, "cpue_obs": CPUE, "cpue_pred": SURVEY}, "versions"),
        (BASE | {"cpue_fitted": SURVEY}, "versions"),
        (BASE | {"cpue_spread": CV * CPUE}, "a statistic of cpue"),
        (BASE | {"cpue_2": CPUE / CPUE.mean()}, "always 0.009"),
        (BASE | {"cpue_2": np.log(CPUE).round(2)}, "logarithm"),
    ],
)
def test_doubtful_columns_are_refused_and_each_remedy_works(columns, cause):
    if not any(title.lower().startswith(("cpue", "index")) for title in columns):
        columns = columns | {"cpue": CPUE}
    one, *others, every = remedies(columns, cause)
    assert_is_the_plain_file(read(columns, one))
    for settings in others:
        assert read(columns, settings).index_sd
    kept = read(columns, every)
    assert len(kept.catch) + len(kept.effort) + len(kept.index) == len(columns)


def test_choosing_one_species_catch_does_not_leave_it_anothers_index():
    columns = {"catch_merlu": CATCH, "catch_morue": SECOND, "cpue_morue": CPUE}
    with pytest.raises(InputError, match="cpue_morue seems to go with another catch"):
        read(columns, "columns.catch=catch_merlu")
    assert_allclose(read(columns, "columns.catch=catch_morue").catch["all"].ravel(), SECOND)


@pytest.mark.parametrize(
    "columns",
    [
        {"catch_trawl": 0.6 * CATCH, "catch_longline": 0.4 * CATCH, "cpue": CPUE},
        {"catch_commercial": CATCH, "catch_recreational": SECOND, "catch_other": THIRD},
        {"catch_north": CATCH, "catch_south": SECOND, "cpue_north": CPUE, "cpue_south": SURVEY},
        {"catch_ne": CATCH, "catch_se": SECOND, "survey_ne": CPUE, "survey_se": SURVEY},
        {"catch_otter_trawl": CATCH, "catch_beam_trawl": SECOND, "catch_high_seas": THIRD},
        {"catch_shrimp_trawl": CATCH, "catch_line": SECOND, "catch_rampani": THIRD},
        {"catch_landed": CATCH, "catch_discarded": SECOND},
        {"catch_ll": CATCH, "catch_ps": SECOND, "cpue_ll": CPUE},
        {"catch_target": CATCH, "catch_bycatch": SECOND, "cpue_day": CPUE, "cpue_night": SURVEY},
        {"catch_high": CATCH, "cpue": CPUE},
        {"catch_1": CATCH, "catch_2": SECOND, "survey_1": CPUE, "survey_2": SURVEY},
        {"catch_bay1": CATCH, "catch_bay2": SECOND, "effort_bay1": EFFORT, "effort_bay2": DAYS},
        {"catch_dhow": CATCH, "catch_canoe": SECOND, "cpue_dhow": CPUE, "cpue_canoe": SURVEY},
        {"catch": CATCH, "effort_grooved": EFFORT, "effort_brown": DAYS},
        {"catch": CATCH, "survey_ibts": CPUE, "survey_closed_area": SURVEY},
        BASE | {"cpue_longline": SURVEY, "survey": CPUE / 100},
        BASE | {"cpue_observer": np.where(YEARS > 2003, SURVEY, np.nan)},
        BASE | {"cpue_overall": CPUE, "cpue_species_cod": CPUE, "cpue_area_low": CPUE},
        {
            "catch": CATCH,
            "survey_old": np.where(YEARS < 2006, CPUE, np.nan),
            "survey_new": np.where(YEARS > 2003, SURVEY, np.nan),
        },
    ],
)
def test_real_fleets_and_indices_need_no_settings(columns):
    records = read(columns)
    found = [*records.catch.values(), *records.effort.values(), *records.index.values()]
    assert_allclose([x.ravel() for x in found], list(columns.values()))


def test_a_bound_that_bounds_nothing_may_be_a_fleet():
    columns = {"catch_upper": SECOND, "catch_middle": CATCH, "cpue": CPUE}
    ignoring, naming = remedies(columns, "catch_upper is named as an upper bound, but")
    assert_is_the_plain_file(read(columns, ignoring))
    assert len(read(columns, naming).catch) == 2


def test_a_running_total_alone_is_no_catch():
    with pytest.raises(InputError, match=r"catch_cumulative \(taken as a running total\)"):
        read({"catch_cumulative": CATCH.cumsum(), "cpue": CPUE})


def test_a_total_for_the_year_to_date_is_found_in_any_order_of_rows():
    table = pd.DataFrame({"year": YEARS.repeat(4)[:20], "quarter": [1, 2, 3, 4] * 5, "a": CATCH})
    table["b"] = table.groupby("year").a.cumsum()
    table = table.sample(frac=1, random_state=1).rename(columns={"a": "catch_a", "b": "catch_b"})
    assert remedies(dict(table), "running total")[0] == "columns.ignore=catch_b"


@pytest.mark.parametrize("quantity", ["catch", "effort"])
def test_a_subtotal_is_not_one_more_fleet(quantity):
    parts = {"trawl": CATCH, "line": SECOND, "commercial": CATCH + SECOND, "charter": THIRD}
    columns = {f"{quantity}_{name}": x for name, x in parts.items()}
    columns |= {"catch": DAYS} if quantity == "effort" else {}
    ignoring, keeping = remedies(columns, "commercial is always the sum of trawl and line")
    assert list(getattr(read(columns, ignoring), quantity)) == ["trawl", "line", "charter"]
    assert len(getattr(read(columns, keeping), quantity)) == 4


def test_versions_of_effort_are_refused_unless_there_is_a_catch_rate():
    columns = {"catch": CATCH, "effort_nominal": DAYS, "effort_standardised": EFFORT}
    chosen = read(columns, remedies(columns, "versions of one effort")[0])
    assert_allclose([x.ravel() for x in chosen.effort.values()], [EFFORT])
    records = read(columns | BASE)
    assert not records.effort and any("No effort is read" in note for note in records.notes)


def test_landings_beside_a_catch_can_be_left_out():
    columns = {"Landings, t": SECOND, "discards": THIRD} | BASE
    assert_is_the_plain_file(read(columns, remedies(columns, "two columns for the same")[0]))


@pytest.mark.parametrize(
    "columns",
    [
        *({title: CV * CPUE} for title in ("cpue_stderr", "SE", "se_cpue", "CPUE Std. Error")),
        *({title: CV * CPUE} for title in ("CPUE (SE)", "cpueSE", "cpue_stdev", "cpue_err")),
        *({title: LOG_SD} for title in ("cpue_se", "log_se", "se_log_cpue", "cpue_sdlog", "sd")),
        *({title: 100 * CV} for title in ("CV (%)", "cv_percent", "cpue_cv_pct", "RSE %")),
        {"cv": [f"{x:.1%}" for x in CV]},
        {"cpue_se": 2 * CV * CPUE, "cpue_cv": CV},
    ],
)
def test_an_error_in_any_form_becomes_the_sd_of_a_log(columns):
    records = read(BASE | columns)
    assert_is_the_plain_file(records)
    assert_allclose(records.index_sd["all"].ravel(), LOG_SD)


def test_each_index_gets_its_own_error():
    columns = {"catch": CATCH, "cpue_trawl": CPUE, "cpue_cv_trawl": CV, "survey_spring": SURVEY}
    errors = read(columns | {"survey_spring_se": 0.5 * SURVEY}).index_sd
    assert_allclose(errors["trawl"].ravel(), LOG_SD)
    assert_allclose(errors["spring"], np.sqrt(np.log(1.25)))
    assert not read(BASE | {"survey_cv": CV}).index_sd


def test_a_standard_error_that_could_be_on_either_scale_is_not_guessed():
    columns = {"catch": CATCH, "index": CPUE / 100, "se": CV}
    records = read(columns)
    assert not records.index_sd
    natural, logged = offered(next(note for note in records.notes if "unit of its index" in note))
    expected = np.sqrt(np.log(1 + (100 * CV / CPUE) ** 2))
    assert_allclose(read(columns, natural).index_sd["all"].ravel(), expected)
    assert_allclose(read(columns, logged).index_sd["all"].ravel(), CV)


@pytest.mark.parametrize(
    ("columns", "cause", "remedy", "expected"),
    [
        ({"cv": 100 * CV}, "Is it a percentage?", 0, LOG_SD),
        ({"cpue_sd": 100 * CV}, "Is it a percentage?", 0, LOG_SD),
        ({"cpue_sd": CV * CPUE}, "unit of the index", 1, LOG_SD),
        ({"sd": 2.0}, "really is so large", 2, 2),
        ({"CV (%)": CV}, "marked as a percentage", 0, LOG_SD),
        ({"sd": np.where(YEARS == 2000, 20, 0.2)}, "line 6", 0, np.where(YEARS == 2000, 20, 0.2)),
        ({"cpue": CPUE / 50, "sd": CPUE / 250}, "rises and falls", 0, np.sqrt(np.log(1.04))),
    ],
)
def test_an_unbelievable_error_is_refused_until_its_scale_is_given(
    columns, cause, remedy, expected
):
    settings = remedies(BASE | columns, cause)[remedy]
    assert_allclose(read(BASE | columns, settings).index_sd["all"].ravel(), expected)


@pytest.mark.parametrize(
    ("title", "values", "cause"),
    [
        ("catch", np.where(YEARS == 2000, 1000, 1) * CATCH, "line 6.*another unit"),
        ("cpue", np.where(YEARS == 2001, 9999, CPUE), "line 7.*code for a missing value"),
        ("cpue", np.where(YEARS > 2005, 0.001, 1) * CPUE, "line 12.*Does its unit change"),
        ("fishing_power", np.where(YEARS > 2005, 105, 1.0), "from 1 to 105 in 2006"),
    ],
)
def test_a_number_far_from_its_column_is_refused_unless_vouched_for(title, values, cause):
    [keeping] = remedies(BASE | {title: values}, cause)
    assert any(re.search(cause, note) for note in read(BASE | {title: values}, keeping).notes)


def test_a_fishery_may_all_but_close():
    catch = np.where(YEARS > 2010, 0.5, CATCH)
    assert_array_equal(read({"catch": catch}).catch["all"].ravel(), catch)


def long_table(title):
    both = {"catch": [*CATCH, *SECOND], "cpue": [*CPUE, *SURVEY]}
    return {"year": [*YEARS, *YEARS], title: ["Tiger prawn"] * 20 + ["banana"] * 20} | both


@pytest.mark.parametrize("more", [{}, {"gear": ["trawl"] * 20 + ["net"] * 20}])
def test_rows_of_two_species_are_not_pooled(more):
    columns = long_table("Species") | more
    one, each, _ = remedies(columns, "rows for Tiger prawn and banana in its column Species")
    assert_is_the_plain_file(read(columns, one))
    assert read(columns, each).areas == ("banana", "Tiger prawn")


def test_a_species_for_each_stock_is_accepted_and_two_stocks_in_an_area_are_not():
    assert len(read(long_table("species") | {"stock": ["a"] * 20 + ["b"] * 20}).areas) == 2
    columns = long_table("stock") | {"area": "bay"}
    assert_is_the_plain_file(read(columns, remedies(columns, "in its column stock")[0]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("rows.species=tigre_prawn", "no such row. Did you mean Tiger prawn?"),
        ("rows.specie=banana", "Did you mean species?"),
        ("columns.ignore=species,cpeu", "columns.ignore is cpeu"),
        ("columns.ignore=catch columns.catch=catch", "both name catch"),
        ("columns.catch_limit=cpue", "not a column that is read"),
        ("rows.species=banana units.cv=kg", "must be percent or fraction"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        read(long_table("species") | {"cv": 0.2}, settings)


def test_samples_of_two_species_or_in_two_units_are_refused():
    path = write({"species": ["cod", "hake"] * 10, "length": 30, "count": 1})
    with pytest.raises(InputError, match="rows.species=cod"):
        read_lengths(path, layout(), 1)
    assert len(read_lengths(path, layout("rows.species=cod rows.gear=trawl"), 1)) == 10
    assert len(read_lengths(path, layout("columns.ignore=landings,species"), 1)) == 20
    with pytest.raises(InputError, match="about 12 times those at release"):
        read_tags(write({"release_length": 3, "recapture_length": 36, "days": 9}), layout(), 1)


def monitoring(columns):
    labels = {"species": ["tiger", "king"], "fleet": ["trawl"], "area": ["bay"], "step": [1]}
    labels |= {"survey": ["low", "se"], "quota": ["prawns"], "history_year": YEARS}
    catches = {"catch_tiger": CATCH, "catch_king": SECOND, "effort": EFFORT}
    file = Monitoring(write(catches | columns), layout(), Expected(labels, 1.0, "days"), {})
    surveys = Surveys(by_name=dict.fromkeys(labels["survey"])).read(file)["surveys"]
    file.refuse_what_is_left()
    indices = np.stack([one.index for one in surveys.values()], 1)
    return {"catch": file.catch, "survey": indices, "tac": file.limits[2]}


def test_a_fisherys_own_names_settle_what_a_column_is():
    surveys = {"survey_low_tiger": CPUE, "survey_se_tiger": SURVEY, "survey_low_tiger_upper": DAYS}
    series = monitoring(surveys | {"catch_tiger_cumulative": CATCH.cumsum()})
    assert_allclose(series["catch"].reshape(-1, 2).T, [CATCH, SECOND])
    assert_allclose(series["survey"][..., 0].T, [CPUE, SURVEY])
    with pytest.raises(InputError, match="index for fitted, which the fishery lacks.*ignore="):
        monitoring({"cpue_fitted": CPUE})


def test_a_tac_that_may_be_in_kilograms_needs_its_unit():
    with pytest.raises(InputError, match="times the largest catch, and has no unit"):
        monitoring({"tac": 9e5})
    with pytest.raises(InputError, match="catch in another unit than tonnes"):
        read_records(write({"catch_kg": CATCH, "tac": 5}), layout(), ["tac"])
    assert_allclose(monitoring({"tac (kg)": 9e5})["tac"], 900)


def test_rows_with_no_catch_or_no_index_are_handed_on():
    catch = np.where(YEARS == 2015, np.nan, np.where(YEARS > 2011, 0, CATCH))
    survey = np.where(YEARS < 2005, SURVEY, np.nan)
    records = read({"catch": catch, "cpue": CPUE, "survey": survey})
    assert_array_equal(records.catch["all"].ravel(), catch)
    assert_array_equal([x.ravel() for x in records.index.values()], [CPUE, survey])


@pytest.mark.slow
def test_a_limit_on_another_scale_than_the_catch_is_warned_of():
    def warnings(tac):
        columns = {"year": range(2011, 2022), "catch (t)": 800, "cpue": 800}
        path = write(columns | {"tac": [None] * 10 + [tac]})
        return mse.advise(path, SCHAEFER, "constant_tac").warnings

    assert not warnings(900)
    with pytest.warns(UserWarning, match="the TAC is 0.001 times the catch"):
        warnings(0.8)


@pytest.mark.parametrize("title", ["survey_n_stations", "survey_num_tows", "Survey bottom temp"])
def test_a_fact_of_the_sampling_is_no_index(title):
    assert_is_the_plain_file(read(BASE | {title: DAYS}))


def test_one_catch_split_in_two_ways_is_not_counted_twice():
    by_gear = {"catch_trawl": CATCH, "catch_line": SECOND}
    by_area = {"catch_north": THIRD / 2, "catch_south": CATCH + SECOND - THIRD / 2}
    columns = by_gear | by_area | {"cpue": CPUE}
    remedy = remedies(columns, "sum to the same catch as catch_north and catch_south")[0]
    assert_allclose(sum(read(columns, remedy).catch.values()).ravel(), CATCH + SECOND)


@pytest.mark.parametrize("title", ["catch_fao", "catch_5yr_mean"])
def test_another_estimate_of_the_catch_is_no_further_gear(title):
    remedies({"catch_trawl": CATCH, "catch_line": SECOND, title: THIRD, "cpue": CPUE}, "estimates")
