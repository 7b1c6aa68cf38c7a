"""Joint draws of the sizes of a regression's strata, which share its coefficients."""

from typing import Any

import numpy as np
from jaxtyping import Float

from crjax.inference import quantiles
from crjax.models.streams import Seed
from crjax.regression.units.design import Labels
from crjax.regression.units_fit import UnitsFit

Joint = Float[np.ndarray, "draws strata"]


def of_strata(fit: UnitsFit, stratum: Labels, count: int, seed: Seed) -> Joint:
    """Draw each stratum's size by its own limits, and all in an order that they have in common.

    A stratum with no estimate has NaN.
    """
    random, packed, level = quantiles.generator(seed), fit.by(stratum), fit.plan.level
    observed, fits = fit.under(fit.plan.keeping_replicates()).solutions(packed)
    limits = None
    if fit.profiled is not None:
        each = (fit.at_level(other).solutions(packed)[1] for other in quantiles.other_levels(level))
        limits = np.array([(found.lower, found.upper) for found in each])
    if fits.replicates is None:
        order = _correlated(fit, packed, count, random)
    else:
        taken = np.resize(random.permutation(fits.replicates.shape[1]), count)
        order = np.asarray(fits.replicates).T[taken]
        order = np.where(np.isnan(order), np.asarray(fits.size), order)

    def of_stratum(at: int) -> np.ndarray:
        figures = [float(x[at]) for x in (observed, fits.size, fits.lower, fits.upper)]
        if np.isnan(sum(interval := quantiles.Interval._make([*figures, level]))):
            return np.full(count, np.nan)
        if fits.replicates is not None:
            function = quantiles.of_replicates(interval, np.asarray(fits.replicates[at]))
        elif limits is not None:
            function = quantiles.through_limits(interval, limits[..., at])
        else:
            is_wald = fit.plan.interval == "wald"
            function = (quantiles.normal if is_wald else quantiles.log_normal)(interval)
        return quantiles.drawn(function, interval, quantiles.normal_scores(order[:, at], random))

    return np.column_stack(list(map(of_stratum, range(packed.strata))))


def _correlated(fit: UnitsFit, packed: Any, count: int, random: np.random.Generator) -> Joint:
    """Draw normal errors of the sizes: a part through the coefficients, and each stratum's own."""
    found = fit.sizes_at(fit.maxima[0], packed)
    shared = np.nan_to_num(np.asarray(found.gradient @ found.errors), posinf=0, neginf=0)
    own = np.asarray(found.strata.se) ** 2 - (shared**2).sum(axis=1)
    own = np.sqrt(np.nan_to_num(own, nan=1, posinf=1).clip(0))
    through_coefficients = random.standard_normal((count, shared.shape[1])) @ shared.T
    return through_coefficients + own * random.standard_normal((count, own.size))
