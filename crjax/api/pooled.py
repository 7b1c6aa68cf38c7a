"""Fits to several imputations of the same data, as one result that mixes their draws."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
from jaxtyping import Float

from crjax.api.description import Description
from crjax.api.size import Size
from crjax.errors import InputError, briefly
from crjax.estimators.log_linear.words import POOR_FIT
from crjax.inference import quantiles
from crjax.models.streams import Seed
from crjax.status import worst

_DRAWS, _FEW_IMPUTATIONS, _WORTH_A_WARNING = 4000, 10, 0.1


@dataclasses.dataclass(frozen=True, repr=False)
class Pooled(Size):
    """A population size from several imputations, with the figures and `draws` of an `Estimate`.

    Attributes:
        fits: the fit to each imputation.
        imputed_variance: the share of the variance of the log size that lies between them.
        filled: how many values crjax filled in, for each column.
    """

    fits: tuple[Any, ...] = dataclasses.field(kw_only=True, repr=False, compare=False)
    imputed_variance: float = dataclasses.field(kw_only=True)
    filled: dict[str, int] = dataclasses.field(default_factory=dict, kw_only=True)
    _mixture: Any = dataclasses.field(kw_only=True, repr=False, compare=False)

    @classmethod
    def of(cls, fits: Sequence[Size], filled: Mapping[str, int] | None = None, **own: Any) -> Self:
        first, z = fits[0], quantiles.Interval(0, 0, 0, 0, fits[0].level).z
        each = np.array([(fit.size, fit.lower, fit.upper) for fit in fits]).T
        mixture = np.concatenate([draws_of(fit, _DRAWS, at) for at, fit in enumerate(fits)])
        size, lower, upper = figures_of(each, mixture, first.level)
        share = float(imputed_variance(each, z))
        with np.errstate(invalid="ignore"):
            variance = np.mean([fit.se**2 for fit in fits]) + each[0].var(ddof=1)
        none = "loglik aic bic components rival_size infinite_replicates failed_replicates"
        return cls(
            **{name: getattr(first, name) for name in ("method", "assumes", "level", "interval")},
            **dict.fromkeys(none.split()),
            **{"params": {}, **own},
            variant=_common_variant(fits),
            observed=float(np.mean([fit.observed for fit in fits])),
            size=size,
            se=math.inf if size == math.inf else float(variance**0.5),
            lower=lower,
            upper=upper,
            status=worst(fit.status for fit in fits),
            warnings=[*joined(list(map(warnings_of_part, fits))), *too_few(len(fits), share)],
            explanation=in_words(
                len(fits),
                filled or {},
                f"{'under ' * (0 < share < 0.01)}{as_percentage(share)} of the variance"
                if share >= 0
                else "",
            ),
            fits=tuple(fits),
            imputed_variance=share,
            filled=dict(filled or {}),
            _mixture=mixture,
            _traits=first._traits._replace(order="", fits_poorly=False),
        )

    @property
    def description(self) -> Description:
        """The account of the first fit, from which a paragraph states the method."""
        return self.fits[0].description

    def _quantiles(self, interval: quantiles.Interval) -> quantiles.Quantiles:
        return quantiles.of_replicates(interval._replace(observed=0), self._mixture)


def pool(fits: Iterable[Any]) -> Any:
    """Join the fits to several imputations of the same data into one result.

    Their draws are mixed, which keeps the skew that Rubin's rules would lose. The estimate is the
    mixture's median, and the limits are its quantiles.

    Args:
        fits: one estimate, regression or `strata` for each imputation, all by the same method.
    """
    listed = list(fits) if isinstance(fits, Iterable) else [fits]
    for fit in listed:
        if not hasattr(fit, "_pooled_with"):
            raise InputError(
                f"expected estimates, regressions or strata to pool, not {briefly(fit)}."
            )
    if len(listed) < 2:
        raise InputError("pooling needs the fits to two imputations or more.")
    if len({(type(fit), fit.level, *fit._analysis()) for fit in listed}) > 1:
        raise InputError("fits can be pooled only if they have the same method, options and level.")
    return listed[0]._pooled_with(listed)


def draws_of(fit: Size, count: int, seed: Seed) -> Float[np.ndarray, " draws"]:
    """Draw from a fit. One that has no estimate or no interval gives NaN."""
    has_none = math.isnan(fit.size + fit.lower + fit.upper)
    return np.full(count, np.nan) if has_none else fit.draws(count, seed=seed)


def figures_of(
    each: Float[np.ndarray, "3 imputations"], mixture: Float[np.ndarray, " draws"], level: float
) -> list[float]:
    """Give the size and limits of a mixture. `each` has those of its parts, which bound them."""
    shares = 0.5, (1 - level) / 2, (1 + level) / 2
    with np.errstate(invalid="ignore"):
        found = np.quantile(mixture, shares, method="inverted_cdf")
    return np.clip(found, each.min(axis=1), each.max(axis=1)).tolist()


@np.errstate(all="ignore")
def imputed_variance(
    each: Float[np.ndarray, "3 imputations *strata"], z: float
) -> float | np.ndarray:
    """Give the share of the variance of the log size that lies between imputations.

    `each` holds their sizes, lower limits and upper limits.
    """
    size, lower, upper = each
    between = np.log(size).var(axis=0, ddof=1)
    return between / (between + (np.log(upper / lower) ** 2).mean(axis=0) / (2 * z) ** 2)


def warnings_of_part(fit: Size) -> list[str]:
    """Give the warnings of a stratum or an imputation, whose own explanation is not shown."""
    poor = (
        f"{fit.method}: the deviance shows a poor fit (p < {POOR_FIT:g}), so these figures are in "
        "doubt. Add terms or heterogeneity, or use auto."
    )
    return [*fit.warnings, *[poor] * fit._traits.fits_poorly]


def joined(warnings: Sequence[Sequence[str]]) -> list[str]:
    """Say each warning once, with the number of imputations that had it unless all did."""
    tally = Counter(words for own in warnings for words in dict.fromkeys(own))
    every = len(warnings)
    return [f"In {n} of {every} imputations, " * (n < every) + words for words, n in tally.items()]


def too_few(imputations: int, share: float) -> list[str]:
    """Warn if the imputations differ, and are too few for their mixture to show by how much."""
    words = f"{imputations} imputations make the interval too narrow. Use 20 or more."
    return [words] if imputations < _FEW_IMPUTATIONS and share > _WORTH_A_WARNING else []


def as_percentage(share: float) -> str:
    """Write a share of the variance, which is never said to be none when it is only small."""
    return "1%" if 0 < share < 0.01 else f"{share:.0%}"


def in_words(imputations: int, filled: Mapping[str, int], share: str) -> str:
    """Say what was filled in, and how much of the doubt is owed to that."""
    held = ", ".join(f"{count:,} of {name!r}" for name, count in filled.items())
    which = f", which filled in missing values: {held}" if filled else ""
    owed = f" Differences between them make up {share}." if share else ""
    return f"This pools {imputations} imputations{which}.{owed}"


def _common_variant(fits: Sequence[Size]) -> str:
    """Leave out whatever a search chose in only some of the imputations."""
    variants = {fit.variant for fit in fits}
    return variants.pop() if len(variants) == 1 else "chosen in each imputation"
