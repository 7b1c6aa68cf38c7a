"""Which method would best have foretold the user's own table from a part of it?"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, Unpack

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from crjax.api import inputs
from crjax.api.inputs import DataLike
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe, plan, seed_of, with_options
from crjax.data.packing import SINGLE_STEP, Sample, padded
from crjax.data.table import Table
from crjax.effort.beyond import beyond
from crjax.effort.source import DEFAULT, Extender, Source
from crjax.errors import InputError
from crjax.estimators.base import Estimator
from crjax.models.sampling import multinomial
from crjax.models.special import log_factorial
from crjax.models.streams import split, stream
from crjax.render.records import Records
from crjax.runtime import waits
from crjax.runtime.programs import call_once
from crjax.runtime.threads import map_compiling
from crjax.values import between, whole_number

_OF_SIGHTINGS = ("poisson", "geometric", "negative-binomial", "ztoi-geometric", "poisson-mixture")
_OF_SITES = ("binomial", "binomial-mixture")
# A unit that was seen more often keeps its share of the sightings, with no draw.
_HIGHEST_DRAWN = 64
# A method that answers less often is ranked after the others.
_MOSTLY = 0.9


class Thinning(Records):
    """The ranked methods, with how they were tried."""

    _observed: float
    _keep: float
    _thinnings: int


def accumulation_check(
    data: DataLike,
    methods: Iterable[MethodLike] | None = None,
    *,
    keep: float = 0.5,
    thinnings: int = 200,
    **options: Unpack[Options],
) -> Records:
    """Keep a random share of the sightings or sites, predict the units in the rest, and compare.

    The methods are ranked by `error`, the root mean square of predicted less found. It and `bias`
    are shares of the mean number of new units in the rest. `answered` is the share of the thinned
    tables on which the method had a prediction.
    """
    held, chosen = inputs.as_data(data), given(options)
    if "validation" in chosen:
        raise InputError("a validation sample cannot be thinned with the table. Leave it out.")
    keep, thinnings = between(keep, "keep", 0, 1), whole_number(thinnings, "thinnings", 2, 100_000)
    shared = {name: chosen.pop(name) for name in ("trials", "seed") if name in chosen}
    whole, sites = Source.of(held, describe(DEFAULT), shared), {}
    if (all_sites := whole.extender.sites) is not None:
        sites = {"trials": round(keep * all_sites)}
        if not 2 <= sites["trials"] < all_sites:
            raise InputError(f"a share of {keep:g} of these sites must keep two, and leave one.")
        keep = sites["trials"] / all_sites
    names = (DEFAULT, "auto", "jackknife", *(_OF_SITES if sites else _OF_SIGHTINGS))
    described = with_options(methods, [(x, {"components": 2}) for x in names], chosen, "check")

    tables = _thinned(whole, keep, thinnings, seed_of(shared))
    found = whole.counts.observed - tables.frequency.sum(axis=1)
    if not found.mean() > 0:
        raise InputError("every thinned table holds all the units, so nothing is left to predict.")

    def row(entry: Any) -> dict[str, Any]:
        extender = Extender.of(entry[0], entry[1] | sites)
        planned = plan(extender.method, extender.options, tables.open_classes)
        estimator, label = extender.estimator(planned), extender.label(planned)
        with waits.about(label):
            fits, more = planned.solver(tables, is_run_once=True), np.array(1 / keep - 1)
            new = call_once(_predicted, estimator, fits, tables, extender.trials, more)
        errors = ((new - found) / found.mean())[np.isfinite(new)]
        return {
            "method": label,
            "error": math.sqrt(np.mean(errors**2)) if errors.size else math.nan,
            "bias": float(errors.mean()) if errors.size else math.nan,
            "answered": errors.size / thinnings,
        }

    rows = map_compiling(row, described)
    rows = sorted(rows, key=lambda x: (not x["answered"], x["answered"] < _MOSTLY, x["error"]))
    notes = [*held.warnings, *whole.warnings]
    ranked = Thinning.of([x | {"warnings": [] if at else notes} for at, x in enumerate(rows)])
    ranked._observed, ranked._keep, ranked._thinnings = whole.counts.observed, keep, thinnings
    return ranked


def _thinned(whole: Source, keep: float, tables: int, seed: np.ndarray) -> Table:
    frequency, high = np.zeros(_HIGHEST_DRAWN), Counter()
    for count, units in (*whole.counts.classes, *filter(None, [whole.counts.tail])):
        if count <= _HIGHEST_DRAWN:
            frequency[count - 1] += units
        else:
            high.update({max(round(count * keep), 1): units})
    sites = whole.extender.trials
    drawn = call_once(_draw, frequency, np.array(keep), sites, np.arange(tables), seed)
    count = np.union1d(np.flatnonzero(drawn.any(axis=0)) + 1, [1, *high]).astype(int)
    rows = np.where(count <= _HIGHEST_DRAWN, drawn[:, count.clip(max=_HIGHEST_DRAWN) - 1], 0)
    rows, none = rows + np.array([high[each] for each in count]), np.zeros(tables)
    return padded(Sample(rows, none, none, tuple(count.tolist()), None), None, SINGLE_STEP)


def _draw(frequency: Array, keep: Array, sites: Array | None, index: Array, seed: Array) -> Array:
    """Thin a table: each unit keeps a binomial share of sightings, or hypergeometric of sites."""
    left = jnp.arange(_HIGHEST_DRAWN + 1)
    had = left[1:, None]

    def log_ways(of: Array, taken: Array) -> Array:
        ways = -log_factorial(taken.clip(0)) - log_factorial((of - taken).clip(0))
        return jnp.where((taken >= 0) & (taken <= of), ways, -jnp.inf)

    if sites is None:
        weight = left * jnp.log(keep / (1 - keep))
    else:
        weight = log_ways((sites - had).clip(0), jnp.round(keep * sites) - left)
    chances = jnp.nan_to_num(jax.nn.softmax(log_ways(had, left) + weight, axis=1))

    def table(index: Array) -> Array:
        keys = split(stream(seed, index), _HIGHEST_DRAWN)
        each = jax.vmap(multinomial, (0, 0, 0, None))(keys, jnp.round(frequency), chances, left)
        return each.sum(axis=0)[1:]

    return jax.lax.map(table, index)


def _predicted(
    estimator: Estimator, fits: Any, tables: Table, trials: Any, more: Array
) -> Float[Array, " tables"]:
    def new(fit: Any, table: Table) -> Array:
        return beyond(estimator, fit, table, trials).new(table, more)

    return jax.vmap(new)(fits, tables)
