"""Packing a design into blocks, and running the numerical core on it."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from crjax.api.plan import Plan
from crjax.errors import InputError
from crjax.estimators.solution import Solution
from crjax.fitting.solver import Maxima
from crjax.regression import profile
from crjax.regression.core import full, refitting
from crjax.regression.core.family import Family
from crjax.regression.core.likelihood import Rows, UnitsLikelihood
from crjax.regression.core.maximising import Maximiser, holding
from crjax.regression.core.predictors import Predictor
from crjax.regression.core.sizes import Sizes, sizes
from crjax.regression.specification import Model, Specification
from crjax.regression.units.design import Design, Labels, Patterns, patterns_of
from crjax.runtime.blocks import first, in_blocks, length_for, rounded_up
from crjax.runtime.programs import Use, call, call_once, fetched, run
from crjax.runtime.settings import own_settings

Result = TypeVar("Result")

_SHORTEST_BLOCK = 32
# Up to this many, optimising the machine code would take longer than it saves.
_SMALL_JOB_CELLS = 1 << 17
_JOBS_AT_ONCE = 20
MOST_DRAWN_UNITS, _LARGEST_DRAWN_COUNT = 2_000_000, 1000
# Leaving units out is exact for as many as this many rows in all allow.
_REFITTED_ROWS = 20_000_000


class Packed(NamedTuple):
    """A design's likelihood in blocks of covariate patterns, ready for the numerical core."""

    likelihood: UnitsLikelihood
    patterns: Patterns
    strata: int

    @property
    def use(self) -> Use:
        cells = self.likelihood.rows.weight.size * self.likelihood.predictor.cost
        return "one" if cells <= _SMALL_JOB_CELLS else "many"

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return fetched(run(function, self.use, self.likelihood, *arguments))


def pack(
    design: Design,
    family: Family,
    predictor: Predictor,
    stratum: Labels | None = None,
    search: refitting.Search | None = None,
) -> Packed:
    """Merge like units into weighted rows, keeping strata apart, and cut those into blocks."""
    patterns = (
        design.patterns if stratum is None else patterns_of([design.patterns.of_unit, stratum])
    )
    stratum = np.zeros_like(design.count) if stratum is None else stratum
    rows, width = patterns.first_unit.size, (search or predictor).cost
    block = length_for(width, most=max(rows // 4, _SHORTEST_BLOCK))
    blocks = rounded_up(-(-rows // block))
    # The padding repeats a real row, with no weight.
    source = np.pad(patterns.first_unit, (0, blocks * block - rows), mode="edge")
    weight = np.bincount(patterns.of_unit, design.weight, source.size)
    arrays = (
        design.count[source],
        weight,
        design.matrix.take(source, axis=0),
        design.offsets[source],
        stratum[source],
    )
    with own_settings():
        packed = Rows(*(jax.device_put(x.reshape(blocks, block, *x.shape[1:])) for x in arrays))
    validation = None
    if design.validation is not None:
        with_zeros = dataclasses.replace(family, sees_zeros=True)
        validation = pack(design.validation, with_zeros, predictor).likelihood
    return Packed(
        UnitsLikelihood(family, predictor, packed, validation), patterns, int(stratum.max()) + 1
    )


@dataclasses.dataclass(frozen=True)
class UnitsFit:
    """A regression's maxima, from which all else is worked out as it is asked for."""

    specification: Specification
    model: Model
    plan: Plan
    whole: Packed
    maximiser: Maximiser
    clusters: Labels | None = None
    profiled: int | None = None
    """The coordinate whose profile likelihood gives the limits."""

    @property
    def design(self) -> Design:
        return self.model.design

    @cached_property
    def starts(self) -> Any:
        return call_once(UnitsLikelihood.starts, self.whole.likelihood)

    @cached_property
    def _maximised(self) -> list[Maxima]:
        """The maxima on the device, not waited for, so that the next program compiles meanwhile."""
        return run(
            Maximiser.ranked, self.whole.use, self.maximiser, self.whole.likelihood, self.starts
        )

    @cached_property
    def maxima(self) -> list[Maxima]:
        return fetched(self._maximised)

    @property
    def coordinates(self) -> Any:
        return self.maxima[0].point.coordinates

    @cached_property
    def sizes(self) -> Sizes:
        return self.sizes_at(self._maximised[0], self.whole)

    def sizes_at(self, maximum: Maxima, packed: Packed) -> Sizes:
        if self.specification.information == "expected":
            maximum = maximum._replace(
                point=packed.run(UnitsLikelihood.evaluate, maximum.point.coordinates, True)
            )
        return packed.run(sizes, maximum, self.plan.confidence, packed.strata, self._scatter)

    @cached_property
    def _scatter(self) -> Any:
        """A root of the covariance of the score between clusters, or None with no clusters.

        The units of a validation sample count as clusters of their own.
        """
        if self.clusters is None:
            return None
        scores = self.whole.run(UnitsLikelihood.scores, self.coordinates)[
            self.whole.patterns.of_unit
        ]
        weight = self.design.weight[:, None]
        sums = np.zeros((self.clusters.max() + 1, self.coordinates.size))
        np.add.at(sums, self.clusters, np.where(weight > 0, weight * scores, 0))
        count = self.cluster_count
        rows = [sums * math.sqrt(count / (count - 1)), np.zeros(2 * self.coordinates.shape)]
        if (validation := self.whole.likelihood.validation) is not None:
            scores = call_once(UnitsLikelihood.scores, validation, self.coordinates)
            rows.append(scores * np.sqrt(np.ravel(validation.rows.weight))[:, None])
        return np.transpose(np.linalg.qr(np.vstack(rows), mode="r"))

    @property
    def cluster_count(self) -> int:
        return 0 if self.clusters is None else np.unique(self.clusters[self.design.weight > 0]).size

    @cached_property
    def _profile(self) -> list[Maxima]:
        assert self.profiled is not None
        is_held = np.arange(self.coordinates.size) == self.profiled
        return profile.walk(
            self.maxima,
            self.profiled,
            float(np.linalg.norm(self.sizes.root[self.profiled])),
            self.design.weight.sum(),
            float(self.plan.confidence.cut),
            lambda start: self.whole.run(holding, start, is_held),
        )

    def _with_profile_limits(
        self, packed: Packed, observed: np.ndarray, fits: Solution
    ) -> Solution:
        held = [self.sizes_at(maximum, packed).strata for maximum in self._profile]
        size, se = (np.array([getattr(x, name) for x in held]) for name in ("size", "se"))
        values = np.array([maximum.point.value for maximum in self._profile])
        drops = (self.maxima[0].point.value - values) * self.design.weight.sum()
        lower, upper = profile.limits(drops, observed, size, se, float(self.plan.confidence.cut))
        is_finite = np.isfinite(fits.size) & ~np.isnan(lower + upper)
        return fits._replace(
            lower=np.where(is_finite, np.minimum(lower, fits.size), fits.lower),
            upper=np.where(is_finite, np.maximum(upper, fits.size), fits.upper),
        )

    def under(self, plan: Plan) -> "UnitsFit":
        """Give the same maxima, from which limits are worked out as another plan says."""
        other = dataclasses.replace(self, plan=plan)
        vars(other).update(starts=self.starts, _maximised=self._maximised, maxima=self.maxima)
        return other

    def at_level(self, level: float) -> "UnitsFit":
        return self.under(dataclasses.replace(self.plan, level=level))

    def by(self, stratum: Labels) -> Packed:
        model = self.model
        return pack(self.design, model.family, model.predictor, stratum, model.search)

    def solutions(self, packed: Packed) -> tuple[Float[np.ndarray, " strata"], Solution]:
        """Give each stratum's units seen, and its size with the interval that was asked for."""
        rows = jax.tree.map(np.ravel, fetched(packed.likelihood.rows._replace(covariates=None)))
        observed = np.bincount(rows.stratum, rows.weight, packed.strata)
        fits = (
            self.sizes if packed is self.whole else self.sizes_at(self.maxima[0], packed)
        ).strata
        if packed is self.whole and self.plan.options.get("likelihood") == "profile":
            given = self.coordinates, first(fits), self.plan.confidence
            return observed, jax.tree.map(lambda x: x[None], packed.run(full.profiled, *given))
        if self.profiled is not None and np.isfinite(fits.size).any():
            return observed, self._with_profile_limits(packed, observed, fits)
        if (bootstrap := self.plan.bootstrap) is None:
            return observed, fits
        unit_blocks = self._unit_blocks(packed) if bootstrap.scheme == "parametric" else 0
        refit, length = (
            self._refit(packed, self.model.search),
            min(bootstrap.replicates, _JOBS_AT_ONCE),
        )

        def sizes_of(numbers: np.ndarray) -> tuple[Any, Any]:
            drawn = np.full((length, packed.strata), np.nan)
            # With no finite size there is nothing to resample.
            if np.isfinite(fits.size).any():
                drawn = call(
                    refitting.replicates, refit, bootstrap, self.coordinates, unit_blocks, numbers
                )
            return drawn, np.zeros(drawn.shape, int)

        return observed, bootstrap.with_limits(
            observed, fits, self.plan.confidence, sizes_of, length
        )

    def influence(self) -> tuple[Any, Any]:
        """Give the fall in the size without one unit of each pattern, and where it is exact."""
        found, patterns = self.sizes, self.whole.patterns.first_unit.size
        through, influence = self.whole.run(
            refitting.influences, self.coordinates, found.root, found.gradient[0]
        )
        weight = np.ravel(self.whole.likelihood.rows.weight)[:patterns]
        change = (1 + found.units.unseen + through)[:patterns] * weight.clip(max=1)
        if not np.isfinite(size := found.strata.size[0]):
            return change * np.nan, np.zeros(patterns, bool)
        most = max(_REFITTED_ROWS // (patterns * self.coordinates.size), _JOBS_AT_ONCE)
        refitted = np.argsort(-influence[:patterns])[:most]
        without_one = partial(call, refitting.without_one, self._refit(self.whole))
        change[refitted] = size - in_blocks(without_one, refitted, _JOBS_AT_ONCE)[:, 0]
        return change, np.isin(np.arange(patterns), refitted)

    def _refit(self, packed: Packed, search: refitting.Search | None = None) -> refitting.Refit:
        values = [maximum.point.value for maximum in self.maxima]
        is_plain = not self.sizes.units.loose.any() and np.ptp(values) < 1e-9
        # From an edge a fit cannot get back, and among rival maxima it must choose again.
        starts = self.coordinates[None] if is_plain else self.starts
        return refitting.Refit(
            packed.likelihood,
            self.maximiser,
            None if search else starts,
            self.plan.confidence,
            packed.strata,
            search,
        )

    def _unit_blocks(self, packed: Packed) -> int:
        units, times = self.design.weight.sum(), self.model.family.times_seen(self.design.count)
        if units > MOST_DRAWN_UNITS or times.max() > _LARGEST_DRAWN_COUNT:
            raise InputError(
                f"the parametric bootstrap draws each count, so it takes at most "
                f"{MOST_DRAWN_UNITS:,} units and counts up to {_LARGEST_DRAWN_COUNT:,}. "
                "Use the imputed bootstrap."
            )
        return math.ceil(
            (units + 8 * math.sqrt(units) + 8) / packed.likelihood.rows.weight.shape[1]
        )
