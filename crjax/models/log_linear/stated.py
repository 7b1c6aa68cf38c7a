"""Dependence between lists that a user states, as an odds ratio or a range for some terms.

Each is the exponential of a log-linear coefficient. A range is the central 95% of a normal prior
on that coefficient, and a fixed ratio is the same prior with next to no spread.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Scalar

from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.errors import InputError
from crjax.models.log_linear import terms
from crjax.models.log_linear.terms import Term
from crjax.values import between, is_range

ByTerm = Float[Array, " terms"]

Z_OF_RANGE = 1.959963984540054
_MOST_RATIO = 1e6
# A fixed term has this much prior information for each unit seen, so no table can move it.
_INFORMATION_IF_FIXED = 1e8


class Stated(eqx.Module):
    """The stated terms, with the mean and standard deviation of each one's log odds ratio."""

    terms: tuple[Term, ...] = eqx.field(static=True)
    mean: ByTerm
    sd: ByTerm

    @classmethod
    def of(cls, given: object, names: Sequence[str]) -> Self | None:
        """Check the option `dependence` against these lists. None stands for no option."""
        if given is None:
            return None
        if not 2 <= len(names) <= MOST_LISTS_IN_CELLS:
            raise InputError(f"dependence needs histories on 2 to {MOST_LISTS_IN_CELLS} lists.")
        ends = {term: ends_of(ratio) for term, ratio in by_term(given, names).items()}
        logs = [
            [jnp.log(x) if hasattr(x, "dtype") else math.log(x) for x in own]
            for own in ends.values()
        ]
        stack = jnp.array if any(hasattr(x, "dtype") for own in logs for x in own) else np.array
        low, high = stack(logs).T
        return cls(tuple(ends), (low + high) / 2, (high - low) / (2 * Z_OF_RANGE))

    def variance(self, units: Scalar | float) -> ByTerm:
        """Give each term's prior variance, which is never quite 0."""
        return self.sd**2 + 1 / (_INFORMATION_IF_FIXED * units)

    def in_words(self, names: Sequence[str]) -> str:
        """List the terms with their odds ratios."""
        ends = np.exp([self.mean + side * Z_OF_RANGE * np.asarray(self.sd) for side in (-1, 1)]).T
        ratios = (" to ".join(dict.fromkeys(f"{x:.4g}" for x in own)) for own in ends)
        pairs = zip(self.terms, ratios, strict=True)
        return "; ".join(f"{terms.label(term, names)} = {ratio}" for term, ratio in pairs)


def by_term(given: object, names: Sequence[str]) -> dict[Term, Any]:
    """Find the term that each key names, and put them in order."""
    if not isinstance(given, Mapping) or not given:
        raise InputError('dependence gives terms their odds ratios, as in {"1:2": 3}.')
    found = {}
    for key, ratio in given.items():
        if not (named := terms.written(str(key), names)):
            raise InputError(f'dependence is of terms such as "1:2", not {key!r}.')
        for term in named:
            if len(term) < 2 or term in found:
                raise InputError(
                    f"a term of dependence has two lists or more, and is given once, not {key!r}."
                )
            found[term] = ratio
    return dict(sorted(found.items(), key=lambda item: (len(item[0]), item[0])))


def ends_of(ratio: Any) -> tuple[float, float]:
    """Check an odds ratio or its range, and give the two ends, which are equal if it is fixed."""
    if is_range(ratio) and len(ratio) != 2:
        raise InputError(f"an odds ratio is a number, or a range such as (1, 2), not {ratio!r}.")
    ends = ratio if is_range(ratio) else (ratio, ratio)
    low, high = (between(x, "an odds ratio", 1 / _MOST_RATIO, _MOST_RATIO) for x in ends)
    if isinstance(low, float) and isinstance(high, float) and low > high:
        raise InputError(f"a range of odds ratios must have its lower end first, not {ratio!r}.")
    return low, high


def is_contradicted(statistic: Array | float, stated_terms: int) -> Any:
    """Tell whether a χ² statistic is beyond its 99% point, by Wilson and Hilferty's formula."""
    spread = 2 / (9 * stated_terms)
    return statistic > stated_terms * (1 - spread + 2.326 * math.sqrt(spread)) ** 3
