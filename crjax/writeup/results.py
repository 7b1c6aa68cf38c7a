"""The sentences for each kind of result."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

from crjax.api.checks import Check, Ratios
from crjax.api.comparison import Comparison
from crjax.api.fit import Fit
from crjax.api.pooled import Pooled
from crjax.api.size import Size
from crjax.effort.accumulation import Accumulation
from crjax.effort.thinning import Thinning
from crjax.render.columns import first_few, number, p_value
from crjax.simulation.results import Simulation
from crjax.simulation.scenarios import settings_text
from crjax.status import Status
from crjax.stratified.result import Strata
from crjax.trust.influence import Influence
from crjax.trust.planning import StudyPlan
from crjax.trust.stress import Stress
from crjax.writeup import data, fits
from crjax.writeup.citations import Citing
from crjax.writeup.data import listed
from crjax.writeup.strata import of_strata

Sentences = Iterator[str]

_MOST_NAMED = 20
# What a stored study has for a user's own method, which may share a name with a published one.
_USERS_OWN = {"fingerprint": "formula", "model_object": "model"}


def _of_fit(fit: Fit, say: Citing) -> Sentences:
    yield data.of_fit(fit)
    yield from fits.in_full(fit, say)
    yield fits.closed_population(fit)


def _of_pooled(pooled: Pooled, say: Citing) -> Sentences:
    """Yield the sentences on the data, the imputation, the method and the pooled estimate."""
    first = pooled.fits[0]
    yield data.of_fit(first)
    yield from filter(None, [data.how_filled(pooled.filled, say)])
    yield from fits.in_full(first, say, has_figures=False)
    yield from fits.poor_fits([fit._traits.fits_poorly for fit in pooled.fits])
    yield (
        f"Draws of the size from {len(pooled.fits)} imputations were mixed. Their median and "
        f"quantiles give {fits.estimate(pooled)}."
    )
    yield fits.closed_population(first)


def _of_comparison(comparison: Comparison, say: Citing) -> Sentences:
    comparison = comparison._as_printed()
    if len({fit.sample for fit in comparison}) > 1 or comparison.totals:
        yield from _of_samples(comparison, say)
        return
    lead = next((fit for fit in comparison if fit.description.traits.is_answer), None)
    main = list(comparison) if lead is None else [lead]
    yield data.of_fit(main[0])
    for fit in main:
        yield from fits.in_full(fit, say)
    others = [x for x in comparison if lead and x is not lead and not math.isnan(x.size)]
    if titles := dict.fromkeys(fits.title_of(fit, say) for fit in others):
        yield f"For comparison, it was also estimated by {listed(titles, '; ')}."
    yield fits.closed_population(*main)


def _of_samples(comparison: Comparison, say: Citing) -> Sentences:
    yield data.of_samples(comparison.estimates, bool(comparison.totals))
    of_first = [fit for fit in comparison if fit.sample == comparison[0].sample]
    lead = of_first[0]
    yield from fits.in_full(lead, say, has_figures=False)
    alike = (fit for fit in comparison if fit._analysis() == lead._analysis())
    yield from fits.poor_fits([fit._traits.fits_poorly for fit in alike])
    for total in comparison.totals[:1]:
        yield fits.sum_of_strata(total)
        yield say(_how_summed(total))
    if titles := dict.fromkeys(fits.title_of(fit, say) for fit in of_first[1:]):
        yield f"For comparison, each size was also estimated by {listed(titles, '; ')}."
    yield fits.closed_population(lead)


def _how_summed(total: Size) -> str:
    if total.interval == "averaged":
        return "Its limits are the sums of theirs, since a wrong model errs the same way in each."
    if total.interval == "log":
        return "Its variance is the sum of theirs."
    return "Its limits combine theirs as standard errors would [zou2008]."


def _of_check(check: Check, say: Citing) -> Sentences:
    assert check._tested is not None
    method, variant, observed, against = check._tested
    model = fits.title(method.catalogued, method.name, say) + f" ({variant})" * bool(variant)
    p = p_value(float(check.p_value))
    statistic = number(float(check.statistic), ",.2f", "infinite")
    if against:
        test = "a likelihood-ratio test whose null is on the boundary [self1987]"
        done = say(f"was tested against {{other}}, by {test}", other=against)
        outcome = f"statistic {statistic}, {p}"
    else:
        done = f"was tested by Pearson's χ² on {len(check.cells)} cells"
        outcome = f"χ² = {statistic} (df = {number(float(check.df))}), {p}"
    outcome = "no test was possible" if math.isnan(check.p_value) else outcome
    yield f"On {number(observed)} observed units, the fit of {model} {done}: {outcome}."


def _of_ratios(ratios: Ratios, say: Citing) -> Sentences:
    yield say(
        "The ratios of neighbouring frequencies, scaled to be constant under the {kernel} "
        "distribution, were inspected in a ratio plot [bohning2015].",
        kernel=fits.distribution(ratios.kernel),
    )


def _of_accumulation(curves: Accumulation, say: Citing) -> Sentences:
    seen, of_sites = curves._observed, curves._sites is not None
    units = f"{number(min(seen))} to " * (min(seen) < max(seen)) + number(max(seen))
    each = f" in each of {len(seen):,} samples" * (len(seen) > 1)
    held = "incidences, at sites or on occasions," if of_sites else "counts"
    yield f"The data are the {held} of {units} observed units{each}."
    if (curves.effort < 1).any():
        yield say("The number of units expected with less effort is by rarefaction [colwell2012].")
    if (curves.effort > 1).any():
        yield f"The number of units expected with more effort is {_extrapolated(curves, say)}."
    yield f"The {100 * curves.level:g}% confidence intervals are by the delta method."


def _extrapolated(curves: Accumulation, say: Citing) -> str:
    if curves.method == "chao":
        return say(
            "extrapolated from Chao's estimator [chao2014], which assumes that the unseen units "
            "share one rate"
        )
    extender, variant = curves._extended_by
    method = fits.title(extender.catalogued, extender.name, say) + f" ({variant})" * bool(variant)
    return f"extrapolated from {method}, and rests on its assumption"


def _of_thinning(check: Thinning, say: Citing) -> Sentences:
    yield (
        f"The sightings or sites of {number(check._observed)} observed units were thinned at "
        f"random to {check._keep:.0%}, {check._thinnings:,} times. From each thinned sample, "
        f"{len(check)} methods ({first_few(check['method'].tolist(), _MOST_NAMED, '; ')}) "
        "predicted the number of new units in the rest, and were ranked by their root mean square "
        "error."
    )


def _of_simulation(results: Simulation, say: Citing) -> Sentences:
    study, rows = results.study, results.rows
    sizes = listed([f"{size:,}" for size in dict.fromkeys(row["size"] for row in rows)])
    yield (
        f"Populations of {sizes} units were simulated, with {rows[0]['replicates']:,} replicates "
        f"(seed {study['seed']}) of each scenario: {first_few(_designs(study), _MOST_NAMED, '; ')}."
    )
    if study.get("common_draws"):
        yield "All scenarios had the same random numbers."
    methods = dict.fromkeys(_simulated(entry, say) for entry in study["methods"])
    yield f"On the same replicates, the size was estimated by {listed(methods, '; ')}."
    levels = listed(dict.fromkeys(f"{100 * entry['level']:g}%" for entry in study["methods"]))
    yield (
        "Bias and root mean square error are relative to the true size, over the replicates with "
        f"a finite estimate. The coverage of the {levels} intervals counts a replicate with no "
        "estimate as a miss. Each figure has a Monte Carlo standard error"
    ) + say(" [morris2019].")
    if tests := study.get("tests"):
        named = listed(
            [f"{x['label']} at the {100 * (1 - x['level']):.4g}% level" for x in tests], "; "
        )
        yield f"The share of replicates that were rejected was found for {named}."


def _designs(study: dict[str, Any]) -> list[str]:
    """Name each scenario, or each grid by its model, its fixed settings and its factors' values."""
    found, varied = [], study.get("factors") or [{}] * len(study["scenarios"])

    def fixed(pair: tuple[dict[str, Any], dict[str, Any]]) -> Any:
        scenario, own = pair
        return (scenario["model"] if "model" not in own else "", *own) if own else scenario["name"]

    for _, group in groupby(zip(study["scenarios"], varied, strict=True), fixed):
        scenarios, points = zip(*group, strict=True)
        levels = {
            k: dict.fromkeys(settings_text({"": x[k]})[1:] for x in points) for k in points[0]
        }
        if not levels or math.prod(map(len, levels.values())) != len(points):
            found += [scenario["name"] for scenario in scenarios]
            continue
        unsaid = ("name", "model", "traced", "after_truncation", "at", *levels)
        held = {
            k: v
            for k, v in scenarios[0].items()
            if k not in unsaid and all(x.get(k) == v for x in scenarios)
        }
        model = "models" if "model" in levels else f"the {scenarios[0]['model']} model"
        each = listed([f"{name} ({', '.join(values)})" for name, values in levels.items()])
        over = "every combination of" if len(levels) > 1 else "each value of"
        found.append(f"{model}{f' with {settings_text(held)},' * bool(held)} at {over} {each}")
    return found


def _simulated(entry: dict[str, Any], say: Citing) -> str:
    """Name a method of a stored study, with its options as they were given."""
    name, unsaid = entry["method"], ("method", "seed", "level", "label", *_USERS_OWN)
    options = ", ".join(f"{k} {v}" for k, v in entry.items() if k not in unsaid and v is not None)
    own = [f"the {kind} {name}" for key, kind in _USERS_OWN.items() if key in entry]
    return (own[0] if own else fits.title(name, name, say)) + f" with {options}" * bool(options)


def _of_stress(stress: Stress, say: Citing) -> Sentences:
    kept = list(dict.fromkeys(stress.results["model"].tolist()))
    yield (
        f"To test how far the estimate rests on its model, {len(stress.rivals)} rival models were "
        f"fitted to the {number(stress.observed)} observed units, and judged by Pearson's χ² and "
        f"AIC. From each that was kept ({'; '.join(kept)}), {stress.replicates:,} populations of "
        "its own estimated size were simulated."
    )
    methods = first_few(stress.worst["method"].tolist(), _MOST_NAMED, "; ")
    yield (
        f"Each method ({methods}) was judged by its median bias, and by the coverage of its "
        f"{100 * stress.level:g}% interval, under the least favourable of those models."
    )


def _of_influence(influence: Influence, say: Citing) -> Sentences:
    yield from _of_fit(influence.estimate, say)
    if influence.estimate.status not in (Status.UNDEFINED, Status.UNBOUNDED):
        is_of_units = influence.estimate.description.covariates is not None
        how = "leaving out its units" if is_of_units else "automatic differentiation"
        yield f"Its sensitivity to each frequency was found by {how}."
    if len(influence.without_list):
        yield "It was fitted again without each list in turn."
    yield (
        "The estimate was repeated as if a share of the units seen once were records that should "
        "have been matched to another."
    )


def _of_plan(plan: StudyPlan, say: Citing) -> Sentences:
    yield from _of_fit(plan.estimate, say)
    needs = []
    if plan.validation is not None and math.isfinite(plan.validation):
        needs.append(f"a validation sample of {number(plan.validation)} units")
    if plan.effort is not None and math.isfinite(plan.effort):
        needs.append(f"{plan.effort:.2g} times the effort")
    yield (
        f"On the expected frequencies, an interval of ±{100 * plan.precision:g}% of the size "
        + (f"needs {' or '.join(needs)}." if needs else "is out of reach.")
    )
    if needs:
        yield "That design was then tried in simulation."


SENTENCES: dict[type, Callable[[Any, Citing], Sentences]] = {
    Fit: _of_fit,
    Comparison: _of_comparison,
    Pooled: _of_pooled,
    Strata: of_strata,
    Check: _of_check,
    Ratios: _of_ratios,
    Accumulation: _of_accumulation,
    Thinning: _of_thinning,
    Simulation: _of_simulation,
    Stress: _of_stress,
    Influence: _of_influence,
    StudyPlan: _of_plan,
}
