"""How each method does on tables like the user's, whichever rival model is true."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Unpack

from crjax.api.inputs import DataLike
from crjax.api.methods import METHODS, Method
from crjax.api.options import Options, check_taken, given
from crjax.api.plan import MethodLike, describe
from crjax.api.result import Estimate
from crjax.api.single import estimate_each
from crjax.data.counts import whole_number
from crjax.errors import InputError
from crjax.machine import map_compiling
from crjax.report import trust
from crjax.report.records import Records
from crjax.simulation.study import MOST_REPLICATES
from crjax.trust.rivals import rivals
from crjax.trust.setting import Setting, method_entry, scenario

_METRICS = (
    "median_bias",
    "relative_bias",
    "rrmse",
    "coverage",
    "coverage_mcse",
    "share_finite_interval",
)
# Covering is easy with no upper limit, so a method that often has none is listed last.
_LEAST_SHARE_FINITE = 0.8
# Two need a number of occasions, and the last takes longer than all the other methods together.
_LEFT_OUT = ("binomial", "binomial-mixture", "negative-binomial-mixture")


@dataclass(frozen=True, repr=False)
class Stress:
    observed: float
    replicates: int
    level: float
    rivals: Records
    """Each model that was fitted, and whether the table rejects it."""
    results: Records
    """One row for each method under each model that was kept."""
    worst: Records
    """One row for each method: its estimate, and its worst figures under any model."""
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """What `crjax stress --json` prints."""
        return {k: list(v) if isinstance(v, Records) else v for k, v in vars(self).items()}

    def __repr__(self) -> str:
        return trust.stress(self)


def stress(
    data: DataLike,
    methods: Iterable[MethodLike] | None = None,
    *,
    simulations: int = 200,
    progress: bool = True,
    **options: Unpack[Options],
) -> Stress:
    """Simulate from each model that the table does not reject, and run the methods on that.

    Args:
        methods: left out, all that suit the data but `negative-binomial-mixture`, with two
            groups in each mixture.
        simulations: the tables drawn from each model.
        progress: whether to show a bar on a terminal.
        **options: each goes to the methods that take it. `validation` and `trials` also shape
            the models, and `seed` sets the draws.
    """
    chosen = given(options)
    simulations = whole_number(simulations, "simulations", 2, MOST_REPLICATES)
    setting = Setting.of(data, chosen)
    if methods is None:
        methods, chosen = _every_method(setting.trials, chosen)
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not methods:
        raise InputError("there are no methods to test.")
    described = [describe(method) for method in methods]
    check_taken(described, {k: v for k, v in chosen.items() if k not in ("validation", "trials")})

    def on_table(method: MethodLike, description: Method) -> Estimate:
        return estimate_each({None: setting.data}, method, description.taken(chosen))[0]

    fits = map_compiling(on_table, methods, described)
    found = rivals(setting.counts, setting.trials, setting.validation)
    rows = setting.simulate(
        [(scenario(r.name, r.model, setting.validated), r.size) for r in found.kept],
        [method_entry(method, fit) for method, fit in zip(methods, fits, strict=True)],
        progress,
        replicates=simulations,
        seed=chosen.get("seed", 0),
    )
    results = [_result(row) for row in rows]
    worst = [_worst(fit, results[at :: len(fits)]) for at, fit in enumerate(fits)]
    return Stress(
        setting.counts.observed,
        simulations,
        fits[0].level,
        found.records(),
        Records.of(results),
        Records.of(sorted(worst, key=_rank)),
        [*fits[0].data_warnings, *found.warnings, *setting.warnings(rows)],
    )


def _every_method(trials: int | None, chosen: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    if trials is None:
        suited = [n for n, m in METHODS.items() if not m.two_lists and n not in _LEFT_OUT]
        return suited, {"components": 2} | chosen
    suited = [name for name, method in METHODS.items() if "trials" in method.options]
    return suited, {"components": 2, "kernel": "binomial"} | chosen


def _result(row: Mapping[str, Any]) -> dict[str, Any]:
    place = {"method": row["method"], "model": row["scenario"], "size": row["size"]}
    return place | {name: row[name] for name in _METRICS}


def _rank(worst: Mapping[str, Any]) -> tuple[bool, float, float]:
    bias = max(-worst["lowest_bias"], worst["highest_bias"])
    return worst["share_finite_interval"] < _LEAST_SHARE_FINITE, -worst["coverage"], bias


def _worst(fit: Estimate, rows: list[dict[str, Any]]) -> dict[str, Any]:
    least_covered = min(rows, key=lambda row: row["coverage"])
    biases = [row["median_bias"] for row in rows if not math.isnan(row["median_bias"])]
    return {
        "method": rows[0]["method"],
        "size": fit.size,
        "lower": fit.lower,
        "upper": fit.upper,
        "lowest_bias": min(biases, default=math.nan),
        "highest_bias": max(biases, default=math.nan),
        "coverage": least_covered["coverage"],
        "hardest_model": least_covered["model"],
        "share_finite_interval": min(row["share_finite_interval"] for row in rows),
    }
