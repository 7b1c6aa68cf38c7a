"""How each method does on tables like the user's, whichever rival model is true."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

from crjax.api import catalogue
from crjax.api.fit import Fit
from crjax.api.inputs import DataLike
from crjax.api.messages import about_unequal_lists
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, with_options
from crjax.api.result import worded
from crjax.api.solved import solve
from crjax.data.kinds import COUNTS
from crjax.errors import InputError
from crjax.render.columns import document, number, paragraph, table
from crjax.render.records import Records
from crjax.runtime.threads import map_compiling
from crjax.simulation.study import MOST_REPLICATES
from crjax.trust.list_rivals import list_rivals
from crjax.trust.rivals import Rivals, check_counts_tell, rivals
from crjax.trust.setting import Setting, method_entry, scenario, simulate_each
from crjax.values import whole_number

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


@dataclass(frozen=True, repr=False)
class Stress:
    """How each method did in simulations from each model that the table does not reject."""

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
        """Give what `crjax stress --json` prints."""
        return {k: list(v) if isinstance(v, Records) else v for k, v in vars(self).items()}

    def __repr__(self) -> str:
        return _summary(self)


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
        data: a table, or what `regress` gives. Its methods are then regressions: fits, or names
            to fit with its formula.
        methods: left out, all that suit the data but `negative-binomial-mixture`, with two
            groups in each mixture. Lists have log-linear rivals, unless every method takes counts.
        simulations: the tables drawn from each model.
        progress: whether to show a bar on a terminal.
        **options: each goes to the methods that take it. `validation` and `trials` also shape
            the models, and `seed` sets the draws.
    """
    chosen = given(options)
    simulations = whole_number(simulations, "simulations", 2, MOST_REPLICATES)
    if hasattr(data, "formula"):
        return _of_regression(data, methods, simulations, progress, chosen)
    setting = Setting.of(data, chosen)
    standard = catalogue.stressed(setting.trials, setting.has_lists)
    described = with_options(methods, standard, chosen, "test", ("validation", "trials"))
    kinds = {method.suited_to(setting.trials, own).kind for method, own in described}
    if setting.has_lists and (kinds != {COUNTS} or setting.trials == 2):
        solved = map_compiling(lambda each: solve(setting.data, *each), described)
        found, caveats = list_rivals(setting.data), []
    else:
        check_counts_tell(setting.trials)
        solved = map_compiling(lambda each: setting.solved_on_counts(*each), described)
        found = rivals(setting.counts, setting.trials, setting.validation)
        caveats = about_unequal_lists(setting.data)
    fits = list(map(worded, solved))
    rows = setting.simulate(
        [(scenario(r.name, r.model, setting.validated), r.size) for r in found.kept],
        [method_entry(each.plan) for each in solved],
        progress,
        replicates=simulations,
        seed=chosen.get("seed", 0),
    )
    notes = [*fits[0].data_warnings, *caveats, *found.warnings, *setting.warnings(rows)]
    return _gathered(fits, found, rows, notes)


def _of_regression(
    fit: Any, methods: Any, simulations: int, progress: bool, chosen: Mapping[str, Any]
) -> Stress:
    from crjax.trust import regressions

    if chosen.keys() - {"seed"}:
        raise InputError("a regression is tested as it was fitted, so the only option is `seed`.")
    named = None if methods is None else regressions.named_methods(fit, methods)
    of_rivals = regressions.rival_fits(fit)
    fits = named or regressions.standard_methods(fit, of_rivals)
    found, caveats = regressions.rivals(fit, of_rivals)
    names = list(map(regressions.name_of, fits))
    names = names if len({*names}) == len(names) else [each.description.name for each in fits]
    rows = simulate_each(
        [(scenario(rival.name, rival.model, 0), rival.size) for rival in found.kept],
        [{"method": each, "label": name} for each, name in zip(fits, names, strict=True)],
        progress,
        replicates=simulations,
        seed=chosen.get("seed", 0),
    )
    return _gathered(fits, found, rows, [*fit.description.about_data, *caveats, *found.warnings])


def _gathered(
    fits: Sequence[Fit], found: Rivals, rows: list[dict[str, Any]], warnings: list[str]
) -> Stress:
    results = [_result(row) for row in rows]
    worst = [_worst(fit, results[at :: len(fits)]) for at, fit in enumerate(fits)]
    tables = found.records(), Records.of(results), Records.of(sorted(worst, key=_rank))
    return Stress(fits[0].observed, rows[0]["replicates"], fits[0].level, *tables, warnings)


def _result(row: Mapping[str, Any]) -> dict[str, Any]:
    place = {"method": row["method"], "model": row["scenario"], "size": row["size"]}
    return place | {name: row[name] for name in _METRICS}


def _rank(worst: Mapping[str, Any]) -> tuple[bool, float, float]:
    bias = max(-worst["lowest_bias"], worst["highest_bias"])
    return worst["share_finite_interval"] < _LEAST_SHARE_FINITE, -worst["coverage"], bias


def _worst(fit: Fit, rows: list[dict[str, Any]]) -> dict[str, Any]:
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


def _summary(found: Stress) -> str:
    rivals = [("Model", "Total", "Misfit", "p", "Verdict")]
    letters = {
        name: chr(ord("A") + at) for at, name in enumerate(dict.fromkeys(found.results["model"]))
    }
    for row in found.rivals:
        name = f"{letters.get(row['model'], ' ')}  {row['model']}"
        figures = number(row["misfit"], ",.1f"), number(row["p_value"], ".2f")
        rivals.append((name, number(row["size"]), *figures, row["verdict"]))

    worst: list[tuple[str, ...]] = [
        ("Method", "Your total", "Bias from", "to", "Worst coverage", "Under", "Finite")
    ]
    each = {name: [("Method", *letters.values())] for name in ("median_bias", "coverage")}
    for row in found.worst:
        biases = (number(row[name], "+,.0%") for name in ("lowest_bias", "highest_bias"))
        finite = number(row["share_finite_interval"], ".0%")
        hardest = number(row["coverage"], ".0%"), letters[row["hardest_model"]]
        worst.append((row["method"], number(row["size"]), *biases, *hardest, finite))
        own = [result for result in found.results if result["method"] == row["method"]]
        for name, form in (("median_bias", "+,.0%"), ("coverage", ".0%")):
            each[name].append((row["method"], *(number(result[name], form) for result in own)))

    reading = (
        f"Each method was run on {found.replicates:,} tables drawn from each lettered model. Bias "
        "is the median error, as a share of the true total. Coverage is how often the "
        f"{100 * found.level:g}% interval held the truth, and Finite how often, at worst, it had "
        "an upper limit."
    )
    by_model = "<" + ">" * len(letters)
    return document(
        f"{number(found.observed)} units were seen. Which populations could have given this table?",
        table(rivals, "<>>><"),
        paragraph(reading),
        table(worst, "<>>>><>"),
        f"Bias under each model:\n{table(each['median_bias'], by_model)}",
        f"Coverage under each model:\n{table(each['coverage'], by_model)}",
        warnings=found.warnings,
    )
