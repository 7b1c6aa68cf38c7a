"""R-style formulas, evaluated by formulaic. Their terms are Python code; the data never are."""

import math
import re
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.stateful_transforms import stateful_eval, stateful_transform
from jaxtyping import Float

from crjax.errors import InputError, unknown_name
from crjax.regression.units import syntax
from crjax.regression.units.register import Register
from crjax.runtime.memory import check_memory

MOST_COEFFICIENTS = 4096
_MOST_CELLS, _HIGHEST_DEGREE, _MOST_KNOTS = 10**9, 30, 200
# A term may have this many columns even if the rows are few.
_FEW_COLUMNS = 50
# At its peak a fit holds this many copies of the design, and twice as many of the information.
_COPIES = 6
# Ends the name under which a factor's truth values are held as two groups.
_AS_GROUPS = "\0"


class Coding(NamedTuple):
    """All that is needed to give other rows the same columns."""

    side: SimpleFormula
    spec: Any
    """formulaic's record of the levels of groups, and of the bases of polynomials and splines."""
    columns: dict[str, pd.Series]
    rows: int


class Terms(NamedTuple):
    """One side of a formula, evaluated."""

    matrix: Float[np.ndarray, "units columns"]
    names: list[str]
    offset: Float[np.ndarray, " units"]
    covariates: dict[str, pd.Series]
    """The columns of the data that went into it."""
    coding: Coding


def response(text: str, register: Register) -> Terms:
    """Evaluate the counts on the left of a formula such as `captures ~ age`."""
    parsed = syntax.parsed(text, register.names)
    if not hasattr(parsed, "lhs"):
        raise InputError(
            f"the formula needs the counts on its left, as in 'captures ~ age': {text!r}."
        )
    if len((left := _evaluated(parsed.lhs, register)).names) != 1:
        raise InputError(
            f"the left of the formula must be one column of numbers: {text!r}. It counts the "
            "times that each unit was seen. For lists or histories, use the method log-linear."
        )
    return left


def covariates(
    text: str, register: Register, left: Collection[str], spoken_for: Collection[str], is_main: bool
) -> Terms:
    """Evaluate the right of a formula.

    A dot leaves out the counts, and the columns `spoken_for`.
    """
    counts = set(map(register.find, left))
    taken = counts | set(map(register.find, spoken_for))
    parsed = syntax.parsed(text, [name for name in register.own_names if name not in taken])
    if hasattr(parsed, "lhs") and not is_main:
        raise InputError(f"a parameter's formula has nothing on its left, as in '~ age': {text!r}.")
    found = _evaluated(getattr(parsed, "rhs", parsed), register)
    for name in found.covariates:
        if len(counts) == 1 and register.find(name) in counts:
            raise InputError(f"column {name!r} holds the counts, so it cannot be a covariate too.")
    return found


def extended(coding: Coding, register: Register) -> Terms:
    """Evaluate a formula on the rows that it was coded for, followed by those of another table."""
    own = _columns(_factors(coding.side).values(), register)
    for name in coding.columns.keys() - own.keys():
        raise unknown_name("column", name, register.names)
    columns = {
        name: _joined(old, own[name], name, register) for name, old in coding.columns.items()
    }
    return _coded(coding._replace(columns=columns), register, coding.rows + len(register.rows))


def _joined(old: pd.Series, new: pd.Series, name: str, register: Register) -> pd.Series:
    if old.dtype == float and new.dtype != float:
        raise InputError(f"column {name!r} must hold numbers, as it does in the data.")
    if old.dtype != float:
        known = [False, True] if old.dtype == bool else old.unique()
        is_new = ~new.astype(object).isin(list(known)).to_numpy()
        register.refuse(is_new, f"column {name!r}", "is a group that the data do not have")
    return pd.concat([old, new.astype(old.dtype)], ignore_index=True)


def _factors(side: SimpleFormula) -> dict[str, Any]:
    return {f.expr: f for term in side for f in term.factors if f.eval_method.value != "literal"}


def _evaluated(side: SimpleFormula, register: Register) -> Terms:
    columns = _columns(_factors(side).values(), register)
    return _coded(Coding(side, None, columns, len(register.rows)), register, len(register.rows))


def _coded(coding: Coding, register: Register, rows: int) -> Terms:
    """Evaluate a coding on so many rows, of which the register's own come last."""
    (side, spec, columns, _), factors = coding, _factors(coding.side)
    # In arithmetic, true is 1.
    numeric = {k: v.astype(float) if v.dtype == bool else v for k, v in columns.items()}
    plain = {name: values.reset_index(drop=True) for name, values in numeric.items()}
    frame = pd.DataFrame(plain, pd.RangeIndex(rows), copy=False)
    with _in_plain_words(register):
        values = {expr: _value(factor, columns, frame) for expr, factor in factors.items()}
        _check_width(side, values, rows)
        side = _with_truths_as_groups(side, values, frame)
        found = (spec or side).get_model_matrix(
            frame, _FUNCTIONS, output="numpy", na_action="ignore"
        )
        matrix = np.asarray(found, float)
    names = [
        re.sub(rf"{_AS_GROUPS}(\[T.True\])?|{syntax.CALLED}", "", name)
        for name in found.model_spec.column_names
    ]
    for place in np.flatnonzero(~np.isfinite(matrix).all(axis=0)):
        is_bad = ~np.isfinite(matrix[-len(register.rows) :, place])
        register.refuse(is_bad, repr(names[place]), "is not a finite number")
    offsets = {
        expr.replace(syntax.CALLED, "")
        for expr, factor in factors.items()
        if syntax.is_offset(factor)
    }
    is_offset = np.array([name in offsets for name in names], bool)
    if is_offset.sum() != len(offsets):
        raise InputError("an offset must be one column of numbers.")
    kept = [name for name in names if name not in offsets]
    offset = matrix[:, is_offset].sum(axis=1)
    coding = coding._replace(spec=found.model_spec)
    return Terms(matrix[:, ~is_offset] if offsets else matrix, kept, offset, numeric, coding)


@contextmanager
def _in_plain_words(register: Register) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except InputError:
        raise
    except NameError as error:
        raise unknown_name("column or function", error.name, register.names) from None
    except (
        FormulaicError,
        DataMismatchWarning,
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"cannot evaluate the formula: {error}") from None


def _columns(factors: Collection[Any], register: Register) -> dict[str, pd.Series]:
    names, grouped = {}, set()
    for factor in factors:
        if factor.eval_method.value == "lookup":
            names[factor.expr] = None
        else:
            names |= dict.fromkeys(filter(register.find, syntax.names_in(factor.expr)))
            grouped |= set(syntax.grouped_in(factor.expr))
    found = {name: register.column(name, as_labels=name in grouped) for name in names}
    return {name: _whole_if_so(x) if name in grouped else x for name, x in found.items()}


def _whole_if_so(values: pd.Series) -> pd.Series:
    """Turn floats that are all whole into integers, so that a group is named 2, and not 2.0."""
    is_whole = values.dtype == float and bool((values.abs() % 1e15 == values.abs().round()).all())
    return values.astype(int) if is_whole else values


def _value(factor: Factor, columns: dict[str, pd.Series], frame: pd.DataFrame) -> Any:
    """Evaluate a factor without coding it, which is cheap even where its columns would be many."""
    name = factor.expr
    if factor.eval_method.value == "lookup":
        value = columns[name]
    else:
        value = stateful_eval(name, TRANSFORMS | _FUNCTIONS | dict(frame.items()), {}, {}, None)
    if not _is_coded(value) and _kind(value) in "mM":
        raise InputError(f"column {name!r} holds dates or times. Give numbers, or C({name}).")
    return value


def _kind(value: object) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "f")


def _is_coded(value: object) -> bool:
    metadata = getattr(value, "__formulaic_metadata__", None)
    return metadata is not None and metadata.kind.value == "categorical"


def _with_truths_as_groups(side: SimpleFormula, values: dict[str, Any], frame: pd.DataFrame) -> Any:
    """Code true and false as two groups, as R does. That matters where there is no intercept."""
    truths = {}
    for name, value in values.items():
        if _kind(value) == "b" and not _is_coded(value):
            frame[name + _AS_GROUPS] = pd.Categorical(np.asarray(value), [False, True])
            truths[name] = Factor(name + _AS_GROUPS, eval_method="lookup")
    if not truths:
        return side
    return Formula.from_spec([Term(truths.get(f.expr, f) for f in term.factors) for term in side])


def _check_width(side: SimpleFormula, values: dict[str, Any], rows: int) -> None:
    """Refuse a term with too many columns, as one of ids has, before it fills the memory."""

    def columns(value: Any) -> int:
        if isinstance(value, dict):
            return len(value)
        if _is_coded(value) or _kind(value) in "OU":
            return pd.Series(getattr(value, "__wrapped__", value)).nunique()
        return math.prod(np.shape(value)[1:])

    widths = {name: columns(value) for name, value in values.items()}
    terms = {str(t): math.prod(widths.get(factor.expr, 1) for factor in t.factors) for t in side}
    for term, width in terms.items():
        if width > min(MOST_COEFFICIENTS, max(rows // 2, _FEW_COLUMNS)):
            raise InputError(
                f"the term {term!r} makes {width:,} groups of {rows:,} rows. Is it an id, or a "
                "number that was read as text? Leave it out of the formula."
            )
    if (width := sum(terms.values())) > 2 * MOST_COEFFICIENTS or width * rows > _MOST_CELLS:
        raise InputError(
            f"the formula makes {width:,} columns, which is too many. Use fewer terms."
        )
    needed = 8 * width * (_COPIES * rows + 2 * _COPIES * width)
    check_memory(needed, f"a formula of {width:,} columns", "Use fewer terms.")


def _factor(values: Any, *arguments: Any, levels: Any = None, **options: Any) -> Any:
    if levels is not None and (others := set(values) - set(levels)):
        raise InputError(
            f"the levels {list(levels)} leave out {min(map(str, others))!r}. List every level, or "
            "delete its rows."
        )
    return TRANSFORMS["C"](values, *arguments, levels=levels, **options)


@stateful_transform
def _poly(values: Any, degree: int = 1, raw: bool = False, _state: object = None) -> Any:
    most = min(_HIGHEST_DEGREE, np.unique(values).size - 1)
    if not isinstance(degree, int) or not 1 <= degree <= most:
        raise InputError(f"the degree of poly must be a whole number from 1 to {most} here.")
    return TRANSFORMS["poly"](values, degree, raw, _state=_state)


def _spline(name: str) -> Any:
    @stateful_transform
    def basis(values: object, *arguments: Any, _state: object = None, **options: Any) -> Any:
        sizes = (*arguments, options.get("df"), options.get("degree"))
        if any(isinstance(size, int) and size > _MOST_KNOTS for size in sizes):
            raise InputError(f"a spline may have at most {_MOST_KNOTS} columns.")
        return TRANSFORMS[name](values, *arguments, **options, _state=_state)

    return basis


_FUNCTIONS = {
    "offset": lambda values: values * 1.0,
    "sqrt": np.sqrt,
    "log": lambda values, base=None: np.log(values) / (1 if base is None else np.log(base)),
    "exp10": lambda values: 10.0**values,
    "C": _factor,
    "factor": _factor,
    "poly": _poly,
    "TRUE": True,
    "FALSE": False,
} | {name: _spline(name) for name in ("bs", "cc", "cr", "cs")}
_FUNCTIONS |= {name + syntax.CALLED: value for name, value in (TRANSFORMS | _FUNCTIONS).items()}
