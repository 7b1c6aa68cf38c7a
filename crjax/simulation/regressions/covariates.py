"""The covariates that a study states, as rows that each have a share of the population."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
from jaxtyping import Float

from crjax.errors import InputError, located
from crjax.values import between

Shares = Float[np.ndarray, " rows"]

_ROWS = 4096
_FORMS = (
    "a covariate is a list of values, groups with their shares as in { female = 0.4, male = 0.6 }, "
    "{ uniform = [low, high] } or { normal = [mean, sd] }."
)


def rows(given: object) -> tuple[dict[str, Any], Shares]:
    """Give rows of independent covariates, and each row's share of the population.

    Every combination has a row if they are few. Otherwise the rows are a Latin hypercube.
    """
    if not isinstance(given, Mapping):
        raise InputError(f"covariates is a table by name, in which {_FORMS}")
    each = {}
    for name, stated in given.items():
        with located(f"covariate {name!r}"):
            each[str(name)] = _distribution(stated)
    if math.prod(len(values) for values, _ in each.values()) <= _ROWS:
        places = np.indices([len(values) for values, _ in each.values()]).reshape(
            len(each), -1 if each else 1
        )
        held = dict(zip(each, zip(each.values(), places, strict=True), strict=True))
        shares = math.prod((own[at] for (_, own), at in held.values()), start=np.ones(1))
        return {name: values[at] for name, ((values, _), at) in held.items()}, shares
    random, middles = np.random.default_rng(0), (np.arange(_ROWS) + 0.5) / _ROWS
    columns = {
        name: values[random.permutation(np.searchsorted(shares.cumsum(), middles))]
        for name, (values, shares) in each.items()
    }
    return columns, np.full(_ROWS, 1 / _ROWS)


def _distribution(stated: object) -> tuple[Any, Shares]:
    if isinstance(stated, list | tuple | np.ndarray) and len(stated):
        are_words = all(isinstance(x, str) for x in stated)
        values = list(stated) if are_words else [_number(x) for x in stated]
        return np.array(values), np.full(len(values), 1 / len(values))
    if not isinstance(stated, Mapping) or not stated:
        raise InputError(_FORMS)
    (form, figures), *others = stated.items()
    if not isinstance(figures, list | tuple):
        shares = np.array([between(x, "a group's share", 0, math.inf) for x in stated.values()])
        return np.array(list(map(str, stated))), shares / shares.sum()
    if others or form not in ("uniform", "normal") or len(figures) != 2:
        raise InputError(_FORMS)
    (first, second), middles = map(_number, figures), (np.arange(_ROWS) + 0.5) / _ROWS
    if second <= (first if form == "uniform" else 0):
        raise InputError(
            "its high end must lie above its low one, and a standard deviation above 0."
        )
    if form == "normal":
        return np.array(list(map(NormalDist(first, second).inv_cdf, middles))), np.full(
            _ROWS, 1 / _ROWS
        )
    return first + (second - first) * middles, np.full(_ROWS, 1 / _ROWS)


def _number(value: int) -> float:
    return between(value, "a value", -math.inf, math.inf)
