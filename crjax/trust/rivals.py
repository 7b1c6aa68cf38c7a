"""Populations that could have given a table: the models that it does not reject."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from crjax.api.checks import check_fit
from crjax.api.fit import Fit
from crjax.api.options import given
from crjax.api.plan import MethodLike, describe
from crjax.api.result import worded
from crjax.api.solved import solve
from crjax.data.counts import Counts
from crjax.errors import InputError
from crjax.models.binomial import Binomial
from crjax.models.inflated import OneInflated
from crjax.render.records import Records
from crjax.runtime.threads import map_compiling
from crjax.status import Status

_LEAST_P_VALUE, _LARGEST_AIC_GAP = 0.05, 10
_KEPT, _CLOSEST = "kept", "kept, as the closest"

Candidate = tuple[MethodLike, dict[str, Any]]


class Rival(NamedTuple):
    """A model that was fitted to the user's table, with the verdict on its fit."""

    name: str
    fit: Fit
    model: Any
    """A count model, or a scenario as a study gives it."""
    p_value: float
    verdict: str = _KEPT

    @property
    def size(self) -> int:
        return round(self.fit.size)


class Rivals(NamedTuple):
    """All the rival models of one table, both those that were kept and those that were rejected."""

    judged: list[Rival]

    @property
    def kept(self) -> list[Rival]:
        return [rival for rival in self.judged if rival.verdict in (_KEPT, _CLOSEST)]

    @property
    def warnings(self) -> list[str]:
        found = []
        if any(rival.verdict == _CLOSEST for rival in self.judged):
            found.append(
                "the table rejects every model, so the closest stands in. The simulated tables "
                "differ from yours, and every method may do worse than is shown."
            )
        if any(rival.name.endswith(", penalized") for rival in self.kept):
            found.append(
                "a penalized model has no finite estimate of its own. It stands for populations "
                "that may be far larger still."
            )
        return found

    def records(self) -> Records:
        best = min(_aic(rival.fit) for rival in self.judged)
        return Records.of(
            [
                {
                    "model": name,
                    "size": fit.size,
                    "misfit": math.nan if fit.aic is None else fit.aic - best,
                }
                | {"p_value": p_value, "verdict": verdict}
                for name, fit, _, p_value, verdict in self.judged
            ]
        )


def check_counts_tell(trials: int | None) -> None:
    """Refuse the counts of two lists, which fit any dependence between them equally well."""
    if trials == 2:
        raise InputError(
            "two lists fit any dependence between them equally well, so their counts have no rival "
            "models to tell apart. Use auto, or two-list-bayes with a range for the dependence."
        )


def rivals(counts: Counts, trials: int | None, validation: Counts | None) -> Rivals:
    """Fit and judge every rival model of some counts."""

    def fitted(named: tuple[str, Candidate]) -> Rival:
        name, (method, options) = named
        chosen = given(options | {"validation": validation})
        solved = solve(counts, describe(method), chosen)
        if worded(solved).status is Status.UNBOUNDED:
            name = f"{name}, penalized"
            solved = solve(counts, describe(method), chosen | {"likelihood": "penalized"})
        fit = worded(solved)
        return Rival(name, fit, solved.model, float(check_fit(fit, None).p_value))

    if counts.observed == counts[1] and validation is None:
        raise InputError("no unit was seen again, so a population of any size could give this.")
    return judged(map_compiling(fitted, _candidates(trials).items()))


def judged(found: Sequence[Rival]) -> Rivals:
    """Give each rival a verdict from its test of fit and its AIC."""
    best = min(found, key=lambda rival: _aic(rival.fit))
    if math.isinf(_aic(best.fit)):
        raise InputError(f"no model has an estimate for this table. {found[0].fit.warnings[0]}")
    each = [r._replace(verdict=_verdict(r, found[:at], best)) for at, r in enumerate(found)]
    if not Rivals(each).kept:
        each = [r._replace(verdict=_CLOSEST) if r.name == best.name else r for r in each]
    return Rivals(each)


def _candidates(trials: int | None) -> Mapping[str, Candidate]:
    """List the rival models, simplest first, so that each stands for any that reduces to it."""
    if trials is None:
        plain = ("poisson", "geometric", "hermite", "negative-binomial")
        mixed = ("poisson-mixture", "geometric-mixture", "hermite-mixture")
        return {name: (name, {}) for name in (*plain, "ztoi-poisson", "ztoi-geometric")} | {
            name: (name, {"components": 2}) for name in mixed
        }
    occasions = trials
    return {
        "binomial": ("binomial", {"trials": trials}),
        "ztoi-binomial": (OneInflated(Binomial(occasions)), {}),
        "binomial-mixture": ("binomial-mixture", {"trials": trials, "components": 2}),
    }


def _verdict(rival: Rival, simpler: Sequence[Rival], best: Rival) -> str:
    fit = rival.fit
    if math.isinf(_aic(fit)):
        return "no estimate"
    for other in simpler:
        figures = (fit.size, other.fit.size), (fit.loglik, other.fit.loglik or math.nan)
        if all(math.isclose(own or 0, theirs, rel_tol=1e-6) for own, theirs in figures):
            return f"same as {other.name}"
    is_rejected = rival.p_value < _LEAST_P_VALUE or _aic(fit) > _aic(best.fit) + _LARGEST_AIC_GAP
    return "rejected" if is_rejected else _KEPT


def _aic(fit: Fit) -> float:
    is_usable = fit.status in (Status.OK, Status.BOUNDARY)
    return fit.aic if is_usable and fit.aic is not None else math.inf
