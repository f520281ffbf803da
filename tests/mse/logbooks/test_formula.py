import numpy as np
import pytest

from mse import InputError
from mse.logbooks.formula import calculate, name_of, parse


def test_terms_are_expanded_as_in_r():
    formula = parse("catch ~ (a + b + C(c))^2 - a:b + as.factor(year) + offset(log(x))")
    assert formula.response == "catch"
    assert list(map(name_of, formula.terms)) == ["a", "b", "C(c)", "C(year)", "a:C(c)", "b:C(c)"]
    assert [x.columns for x in formula.offsets] == [["x"]]


def test_a_name_may_have_dots_or_be_quoted():
    formula = parse("`Catch (kg)` ~ C(PERMIT.y) + ns(`Depth: m`, df=3) + `a+b^2` + Größe")
    assert formula.response == "Catch (kg)"
    assert [x.columns for x in formula.factors] == [
        ["PERMIT.y"],
        ["Depth: m"],
        ["a+b^2"],
        ["Größe"],
    ]


def test_arithmetic_has_its_usual_meaning():
    (factor,) = parse("I(2 * x^2 - np.sqrt(y) / 4 + 10 * (x >= 2) + cos(pi))").factors
    values = {"x": np.array([1.0, 2.0]), "y": np.array([16.0, 4.0])}
    assert calculate(factor.arithmetic, values.get).tolist() == [0, 16.5]


@pytest.mark.parametrize(
    "term",
    [
        "open({0!r}, 'w')",
        "C(open({0!r}, 'w'))",
        "{{open({0!r}, 'w')}}",
        "ns(x, df=open({0!r}, 'w'))",
        "I([open({0!r}, 'w') for _ in x])",
        "log(__import__('pathlib').Path({0!r}).touch())",
        "x.to_csv({0!r})",
        "I((lambda: open({0!r}, 'w'))())",
    ],
)
def test_a_formula_runs_no_code(term, tmp_path):
    with pytest.raises(InputError, match="formula cannot"):
        parse("catch ~ " + term.format(str(tmp_path / "made")))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("log(catch) ~ C(year)", "The family takes the logarithm"),
        ("catch ~ C(year", "cannot be read"),
        ("catch ~ C(year) +", "cannot be read"),
        ("catch ~ C(year) + (1 | vessel)", "cannot be read"),
        ("catch ~ C(class)", "backticks"),
        ("catch ~ s(depth)", "cannot have s(depth). A term is a column, or is made by C, ns"),
        ("catch ~ ns(depth)", "should be ns(COLUMN, df)"),
        ("catch ~ ns(depth, 2.5)", "whole number"),
        ("catch ~ ns(depth, 3, df=4)", "should be ns"),
        ("catch ~ bs(depth, 2)", "df is at least the degree"),
        ("catch ~ harmonics(day, 2, period=0)", "a period is positive"),
        ("catch ~ offset(3)", "names no column"),
        ("catch ~ a:offset(b)", "an offset cannot interact"),
        ("catch ~ a:b:c:d:e", "only 4 can interact"),
        ("catch ~ " + "*".join(f"x{i}" for i in range(40)), "more than 5,000 terms"),
        ("catch ~ (((a+b+c)^4)^4)^4", "more than 5,000 terms"),
        ("catch ~ " + "log(" * 30 + "x" + ")" * 30, "nested more than 20"),
        ("catch ~ " + "x + " * 600, "may have 2,000"),
    ],
    ids=lambda x: x[:30],
)
def test_a_bad_formula_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError) as refusal:
        parse(text)
    assert words in str(refusal.value)
