"""Reading a formula, which is data.

formulaic expands `*`, `:` and `^` into terms, but never evaluates them. Each factor is parsed here,
and may have only columns, numbers, arithmetic and the functions that are listed.
"""

import ast
import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from mse.data.wording import listed
from mse.errors import InputError

LEVELS, NUMBER, BARE, OFFSET = "C", "I", "", "offset"
BASES: dict[str, dict[str, float | None]] = {
    "ns": {"df": None},
    "bs": {"df": None, "degree": 3},
    "poly": {"degree": None},
    "harmonics": {"n": None, "period": None},
}
"""The functions that make several columns of one, with their arguments and any defaults."""

_FUNCTIONS: dict[str, np.ufunc] = {
    x.__name__: x for x in (np.log, np.log10, np.exp, np.sqrt, np.sin, np.cos)
}
_OPERATORS: dict[type[ast.AST], np.ufunc] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
    **{ast.Eq: np.equal, ast.NotEq: np.not_equal},
}
_LONGEST, _DEEPEST, _MOST_TERMS, _HIGHEST_ORDER, _WIDEST_BASIS = 2000, 20, 5000, 4, 50
_QUOTED = re.compile(r"_quoted(\d+)_")

Arithmetic = float | str | tuple[np.ufunc, tuple["Arithmetic", ...]]
"""A number, the name of a column, or a function and its arguments."""


@dataclasses.dataclass(frozen=True)
class Factor:
    """One variable of a term, such as `C(vessel)` or `ns(log(depth), 4)`."""

    name: str
    kind: str
    """`LEVELS`, `NUMBER`, `OFFSET`, one of `BASES`, or `BARE` for a column's name alone."""
    arithmetic: Arithmetic
    arguments: Mapping[str, float] = dataclasses.field(default_factory=dict, compare=False)

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(_columns(self.arithmetic)))


Term = tuple[Factor, ...]


@dataclasses.dataclass(frozen=True)
class Formula:
    """A model always has an intercept, which is not among its terms."""

    response: str | None
    terms: tuple[Term, ...]
    """Main effects come before their interactions."""
    offsets: tuple[Factor, ...]

    @property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys([*(x for term in self.terms for x in term), *self.offsets]))

    @property
    def logged_offsets(self) -> dict[str, str]:
        """The column of each offset such as `offset(log(hours))`, which is R's way with effort."""
        return {
            x.name: x.columns[0]
            for x in self.offsets
            if isinstance(x.arithmetic, tuple) and x.arithmetic[0] is np.log and len(x.columns) == 1
        }


def name_of(term: Term) -> str:
    return ":".join(factor.name for factor in term)


def calculate(arithmetic: Arithmetic, column: Callable[[str], np.ndarray]) -> np.ndarray:
    if isinstance(arithmetic, tuple):
        function, arguments = arithmetic
        with np.errstate(all="ignore"):
            return function(*(calculate(x, column) for x in arguments)).astype(float)
    return column(arithmetic) if isinstance(arithmetic, str) else np.array([arithmetic])


def parse(text: str, key: str = "formula") -> Formula:
    """Read `response ~ terms`, or the terms alone."""
    if len(text) > _LONGEST:
        raise InputError(f"{key} has {len(text):,} characters, but may have {_LONGEST:,}.")
    return _Parser(text, key).formula()


def _columns(arithmetic: Arithmetic) -> Iterator[str]:
    if isinstance(arithmetic, str):
        yield arithmetic
    for argument in arithmetic[1] if isinstance(arithmetic, tuple) else ():
        yield from _columns(argument)


class _Parser:
    def __init__(self, text: str, key: str) -> None:
        self._key, self._quoted = key, list(dict.fromkeys(re.findall("`([^`]+)`", text)))
        text = re.sub("`([^`]+)`", lambda x: f"_quoted{self._quoted.index(x[1])}_", text)
        # These are the spellings of R and of statsmodels.
        text = re.sub(r"\b(as\.)?factor\(", "C(", text).replace("^", "**")
        self._text = re.sub(r"(?<![\w.])np\.(?=\w+\(|pi\b)", "", text)

    def formula(self) -> Formula:
        left, _, right = (part.strip() for part in self._text.rpartition("~"))
        if left and not re.fullmatch(r"[\w.]+", left):
            raise self._refusal(
                f"has {left} before the ~, where it takes one column. The family takes the "
                "logarithm, and effort= divides by the effort. Put an unusual name in `backticks`."
            )
        parser = DefaultFormulaParser(feature_flags=set())
        try:
            if self._count(parser.get_ast(right)) > _MOST_TERMS:
                raise self._refusal(f"expands to more than {_MOST_TERMS:,} terms.")
            expanded = parser.get_terms(right).root
        except (FormulaicError, SyntaxError, ValueError, RecursionError, MemoryError) as error:
            reason = str(getattr(error, "msg", error)).partition("\n")[0].rstrip(".")
            raise self._refusal(
                f"cannot be read: {reason}. It is written like catch ~ C(year) + ns(depth, 4). "
                "Put an unusual name in `backticks`."
            ) from None
        terms = [tuple(self._factor(x.expr) for x in y.factors) for y in expanded if y != "1"]
        for term in (term for term in terms if len(term) > 1):
            if len(term) > _HIGHEST_ORDER:
                raise self._refusal(f"has {name_of(term)}, but only {_HIGHEST_ORDER} can interact.")
            if any(factor.kind == OFFSET for factor in term):
                raise self._refusal(f"has {name_of(term)}, but an offset cannot interact.")
        return Formula(
            self._restored(left, "") or None,
            tuple(sorted((x for x in terms if x[0].kind != OFFSET), key=len)),
            tuple(term[0] for term in terms if term[0].kind == OFFSET),
        )

    def _count(self, node: object) -> int:
        """Put a bound on the number of terms, before they are expanded."""
        if not isinstance(node, ASTNode):
            return 1
        counts, symbol = [self._count(x) for x in node.args], node.operator.symbol
        if symbol == ".":
            raise self._refusal("cannot have a dot for all the other columns. Name each term.")
        if symbol == "**":
            power = str(node.args[1])
            return counts[0] ** int(power) if re.fullmatch("[0-4]", power) else _MOST_TERMS + 1
        most = sum(counts) * (symbol != ":") + counts[0] * counts[-1] * (symbol not in "+-")
        return min(most, _MOST_TERMS + 1)

    def _factor(self, text: str) -> Factor:
        name = self._restored(text, "`")
        if re.fullmatch(r"[\w.]+", text):
            return Factor(name, BARE, self._restored(text, ""))
        node = ast.parse(text.strip(), mode="eval").body
        match node:
            case ast.Call(ast.Name(id=kind), [inner], []) if kind in (LEVELS, NUMBER, OFFSET):
                factor = Factor(name, kind, self._arithmetic(inner))
            case ast.Call(ast.Name(id=kind), [inner, *_]) if kind in BASES:
                factor = Factor(name, kind, self._arithmetic(inner), self._arguments(kind, node))
            case _:
                factor = Factor(name, NUMBER, self._arithmetic(node))
        if not factor.columns:
            raise self._refusal(f"has {name}, which names no column.")
        return factor

    def _arguments(self, kind: str, call: ast.Call) -> dict[str, float]:
        names, wanted = list(BASES[kind]), f"{kind}(COLUMN, {', '.join(BASES[kind])})"
        given = [
            *zip(names, call.args[1:], strict=False),
            *((x.arg, x.value) for x in call.keywords),
        ]
        every = BASES[kind] | {str(name): self._arithmetic(node) for name, node in given}
        numbers = {name: float(x) for name, x in every.items() if isinstance(x, int | float)}
        counts = [x for name, x in numbers.items() if name != "period"]
        if (
            sorted(numbers) != sorted(names)
            or len(call.args) - 1 + len(call.keywords) > len(names)
            or not 0 < numbers.get("period", 1) < np.inf
            or not all(x.is_integer() and 1 <= x <= _WIDEST_BASIS for x in counts)
            or numbers.get("df", np.inf) < numbers.get("degree", 0)
        ):
            raise self._refusal(
                f"has {ast.unparse(call)}, which should be {wanted}. A count is a whole number "
                f"from 1 to {_WIDEST_BASIS}, a period is positive, and df is at least the degree."
            )
        return numbers

    def _arithmetic(self, node: ast.expr, depth: int = 0) -> Arithmetic:
        if depth > _DEEPEST:
            raise self._refusal(f"has arithmetic that is nested more than {_DEEPEST} deep.")
        match node:
            case ast.Constant(int() | float() as number) if abs(number) < 1e300:
                return float(number)
            case ast.Name(id="pi"):
                return np.pi
            case ast.Name() | ast.Attribute() if re.fullmatch(r"[\w.]+", ast.unparse(node)):
                return self._restored(ast.unparse(node), "")
            case ast.Call(ast.Name(id=name), [one], []) if name in _FUNCTIONS:
                return _FUNCTIONS[name], (self._arithmetic(one, depth + 1),)
            case ast.UnaryOp(sign, one) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)], (self._arithmetic(one, depth + 1),)
            case ast.BinOp(a, operator, b) | ast.Compare(a, [operator], [b]) if (
                type(operator) in _OPERATORS
            ):
                both = self._arithmetic(a, depth + 1), self._arithmetic(b, depth + 1)
                return _OPERATORS[type(operator)], both
        raise self._refusal(
            f"cannot have {ast.unparse(node)}. A term is a column, or is made by "
            f"{listed([LEVELS, *BASES, OFFSET, NUMBER], 99)}. Inside those there may be numbers, "
            f"arithmetic, comparisons, {listed(_FUNCTIONS, 99)}."
        )

    def _restored(self, text: str, quote: str) -> str:
        def name(found: re.Match[str]) -> str:
            at = int(found[1])
            return quote + self._quoted[at] + quote if at < len(self._quoted) else found[0]

        return _QUOTED.sub(name, text)

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self._key} {self._restored(reason, '`')}")
