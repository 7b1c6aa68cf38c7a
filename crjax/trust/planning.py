"""A plan for a wanted precision, confirmed by simulation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Unpack

from crjax.api import catalogue
from crjax.api.inputs import DataLike
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe
from crjax.api.result import Estimate, worded
from crjax.api.size import label
from crjax.api.solved import TableFit
from crjax.errors import InputError
from crjax.render.columns import bullets, document, number, paragraph, table
from crjax.render.records import Records
from crjax.simulation.study import MOST_REPLICATES
from crjax.status import Status
from crjax.trust.needs import Planner, StudyDesign
from crjax.trust.rivals import Rival, check_counts_tell, rivals
from crjax.trust.setting import Setting, method_entry, scenario
from crjax.values import between, whole_number

# A simulation confirms a plan if it is this close to the precision, and to the level.
_WIDTH_MARGIN, _COVERAGE_MARGIN = 1.15, 0.05


@dataclass(frozen=True, repr=False)
class StudyPlan:
    """What a wanted precision needs: either `validation` or `effort`.

    Each is inf if no amount would do.
    """

    estimate: Estimate
    precision: float
    validation: float | None
    """The units of a validation sample, any that you have included. None if it cannot be used."""
    effort: float | None
    """The factor on every unit's rate of being seen. None for a model of your own."""
    designs: Records
    """What each model needs, and how that did in simulation. The figures above are the largest."""
    warnings: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Give what `crjax plan --json` prints."""
        return vars(self) | {"estimate": self.estimate.to_dict(), "designs": list(self.designs)}

    def __repr__(self) -> str:
        return _summary(self)


def plan_study(
    data: DataLike,
    method: MethodLike = catalogue.DEFAULT,
    *,
    precision: float = 0.1,
    simulations: int = 200,
    progress: bool = True,
    **options: Unpack[Options],
) -> StudyPlan:
    """Find what it would take to narrow the interval to the size ± a share `precision` of it.

    A model is planned for as if its fit were true, and any other method under each model that
    the table does not reject. Each plan is then tried on `simulations` tables.
    """
    chosen, precision = given(options), between(precision, "precision", 0, 1)
    simulations = whole_number(simulations, "simulations", 2, MOST_REPLICATES)
    setting = Setting.of(data, chosen)
    check_counts_tell(setting.trials)
    fit = worded(solved := setting.solved_on_counts(describe(method), chosen))
    if fit.interval == "bootstrap":
        raise InputError("a bootstrap has no expected interval. Plan with the log interval.")
    truths, warnings = _truths(solved, fit, setting)
    planner = Planner(setting, solved.plan.method, solved.plan.options, precision)
    designs = [design for rival in truths for design in planner.designs(rival)]

    feasible = {str(at): d for at, d in enumerate(designs) if math.isfinite(d.needed)}
    tried = setting.simulate(
        [(scenario(name, d.model, d.validated), d.rival.size) for name, d in feasible.items()],
        [method_entry(solved.plan)],
        progress,
        replicates=simulations,
        seed=chosen.get("seed", 0),
    )
    simulated = {row["scenario"]: row for row in tried}
    rows = [_row(design, simulated.get(str(at))) for at, design in enumerate(designs)]
    if not rows:
        raise InputError(f"{fit.method} takes no validation sample, and its rates are not known.")

    def largest(by: str) -> float | None:
        return max((design.needed for design in designs if design.by == by), default=None)

    warnings += [caveat for row in rows for caveat in _caveats(row, precision, fit.level)]
    return StudyPlan(
        fit, precision, largest("validation"), largest("effort"), Records.of(rows), warnings
    )


def _truths(solved: TableFit, fit: Estimate, setting: Setting) -> tuple[list[Rival], list[str]]:
    describes_all = not {"min_count", "cutoff"} & solved.plan.options.keys()
    is_usable = fit.status in (Status.OK, Status.BOUNDARY)
    if solved.plan.method.has_likelihood and describes_all and is_usable:
        return [Rival(fit.method, fit, solved.model, math.nan)], list(fit.warnings)
    found = rivals(setting.counts, setting.trials, setting.validation)
    return found.kept, fit.warnings + found.warnings


def _row(design: StudyDesign, tried: dict[str, Any] | None) -> dict[str, Any]:
    size, measured = design.rival.size, tried or {}
    return {
        "by": design.by,
        "model": design.rival.name,
        "size": size,
        "needed": design.needed,
        "precision": measured.get("interval_length", math.nan) / 2 / size,
        "coverage": measured.get("coverage", math.nan),
        "share_finite": measured.get("share_finite_interval", math.nan),
    }


def _caveats(row: dict[str, Any], precision: float, level: float) -> Iterator[str]:
    subject = f"simulated from {row['model']}, the planned {row['by']}"
    if row["precision"] > _WIDTH_MARGIN * precision:
        yield f"{subject} gave only ±{row['precision']:.1%} on average. Allow for more."
    if row["share_finite"] < 1 - _COVERAGE_MARGIN:
        yield f"{subject} gave a finite interval only {row['share_finite']:.0%} of the time."
    if row["coverage"] < level - _COVERAGE_MARGIN:
        yield f"{subject} gave an interval that held the truth {row['coverage']:.0%} of the time."


def _summary(found: StudyPlan) -> str:
    fit = found.estimate
    rows = [("By", "If the truth is", "Total", "Needed", "Simulated precision", "Coverage")]
    for row in sorted(found.designs, key=lambda row: row["by"], reverse=True):
        needed = number(row["needed"], ",.2f" if row["by"] == "effort" else ",.0f", "none will do")
        measured = number(row["precision"], ".1%"), number(row["coverage"], ".0%")
        rows.append((row["by"], row["model"], number(row["size"]), needed, *measured))
    ways = []
    if found.validation is not None:
        ways.append(_way(found, "validation", "a validation sample", "of {:,.0f} units in all"))
    if found.effort is not None:
        ways.append(_way(found, "effort", "an effort", "of {:.2f} times the present one"))
    return document(
        paragraph(
            f"The total by {label(fit)} is {number(fit.size)}, with a {100 * fit.level:g}% "
            f"interval from {number(fit.lower)} to {number(fit.upper)}."
        ),
        bullets(f"For an interval of {100 * found.precision:g}% each way:", ways),
        table(rows, "<<>>>>"),
        warnings=found.warnings,
    )


def _way(found: StudyPlan, by: str, subject: str, amount: str) -> str:
    needs = [row["needed"] for row in found.designs if row["by"] == by]
    finite = [need for need in needs if math.isfinite(need)]
    if not finite:
        return f"{subject} of any practical size is not enough."
    verdict = f"{subject} {amount.format(max(finite))} is enough"
    if finite != needs:
        return f"{verdict} under some models only."
    return f"{verdict} under every model." if len(needs) > 1 else f"{verdict}."
