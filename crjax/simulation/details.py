"""From a finished cell's sums to its rows of results, after Morris, White and Crowther (2019)."""

import math
from typing import Any

import numpy as np
from jaxtyping import Float

from crjax.simulation.metrics import metrics, share
from crjax.simulation.study import Cell
from crjax.simulation.sums import FEATURES, Sums
from crjax.simulation.tally import Tally

CONTRASTED = ("relative_bias", "rrmse", "coverage")

Rows = list[dict[str, Any]]


def rows_of(cell: Cell, tallies: list[Tally], sums: Sums) -> Rows:
    """Give a finished cell's row of metrics for each method."""
    open_class = cell.population.width + 1 if cell.population.is_open else 0
    rows = []
    for place, (contender, tally) in enumerate(zip(cell.contenders, tallies, strict=True)):
        row = {"scenario": cell.scenario, "size": cell.size, "method": contender.label}
        row |= metrics(tally, cell.size) | {"open_class": open_class}
        if 0 < row["finite"] == _without_interval(cell, place, sums):
            row |= {"coverage": math.nan, "coverage_mcse": math.nan}
        rows.append(row)
    return rows


def details_of(cell: Cell, replicates: int, sums: Sums) -> dict[str, Any]:
    """Give the cell's tests, parameters, paired errors and warnings, as plain values."""
    found: dict[str, Any] = {
        "tests": [
            _of_test(x.label, sums.totals[f"test {at}"], replicates)
            for at, x in enumerate(cell.tests)
        ],
        "params": _of_parameters(cell, replicates, sums),
        "warnings": _warnings(cell, sums),
    }
    if "pairs" in sums.totals:
        found["paired_errors"] = _paired_errors(sums.totals["pairs"], replicates).tolist()
    return found


def _without_interval(cell: Cell, place: int, sums: Sums) -> int:
    counts = sums.totals.get(f"faults method {place}", (0, 0))
    return 0 if cell.contenders[place].plan.bootstrap else int(counts[1])


def _of_test(label: str, counts: np.ndarray, replicates: int) -> dict[str, Any]:
    rejected, error = share(int(counts[0]), replicates)
    return {
        "test": label,
        "rejected": rejected,
        "rejected_mcse": error,
        "no_p_value": int(counts[1]),
    }


def _of_parameters(cell: Cell, replicates: int, sums: Sums) -> Rows:
    rows = []
    for place, contender in enumerate(cell.contenders):
        each = zip(contender.parameters, sums.totals.get(f"parameters {place}", ()), strict=False)
        for name, (finite, errors, squares, covered) in each:
            with np.errstate(all="ignore"):
                bias = errors / finite
                error = np.sqrt(np.maximum(squares / finite - bias**2, 0) / (finite - 1))
            coverage, coverage_error = share(float(covered), replicates)
            rows.append(
                {"method": contender.label, "parameter": name, "true": cell.params[name]}
                | {"bias": float(bias), "bias_mcse": float(error)}
                | {"coverage": coverage, "coverage_mcse": coverage_error, "finite": int(finite)}
            )
    return rows


def _paired_errors(
    products: Float[np.ndarray, "features features"], replicates: int
) -> Float[np.ndarray, "metrics methods methods"]:
    """Give the Monte Carlo error of each difference between two methods, by the delta method.

    Each metric moves with a replicate as a weighted sum of that method's `FEATURES` does. So two
    methods pair rightly even where they fail on different replicates.
    """
    methods = len(products) // FEATURES
    weights = np.zeros((len(CONTRASTED), methods, methods, FEATURES))
    means = np.zeros((len(CONTRASTED), methods))
    with np.errstate(all="ignore"):
        for at in range(methods):
            own = products[at * FEATURES : (at + 1) * FEATURES, at * FEATURES : (at + 1) * FEATURES]
            bias, square = own[0, 1:3] / own[0, 0]
            scale = replicates / own[0, 0]
            weights[0, at, at] = scale * np.array([-bias, 1, 0, 0])
            weights[1, at, at] = scale * np.array([-square, 0, 1, 0]) / (2 * math.sqrt(square or 1))
            weights[2, at, at, 3], means[2, at] = 1, own[3, 3] / replicates
        # A method with no finite estimate must not spoil the others' products.
        is_void = np.isnan(weights).any(axis=(2, 3))
        flat = np.nan_to_num(weights).reshape(len(CONTRASTED), methods, -1)
        covariance = flat @ products @ flat.swapaxes(1, 2) / replicates
        covariance -= means[:, :, None] * means[:, None]
        own = np.where(is_void, np.nan, covariance.diagonal(axis1=1, axis2=2))
        return np.sqrt((own[:, :, None] + own[:, None] - 2 * covariance).clip(0) / (replicates - 1))


def _warnings(cell: Cell, sums: Sums) -> Rows:
    """List a cell's warnings, each with its subject, kind, count and first message."""
    found = []
    for kind, each in {"method": cell.contenders, "test": cell.tests}.items():
        for place, one in enumerate(each):
            if raised := int(sums.totals.get(f"faults {kind} {place}", (0, 0))[0]):
                message = sums.messages[f"{kind} {place}"]
                found.append(
                    {"of": one.label, "kind": "raised", "count": raised, "message": message}
                )
            if kind == "method" and (count := _without_interval(cell, place, sums)):
                found.append(
                    {"of": one.label, "kind": "no interval", "count": count, "message": ""}
                )
    return found
