"""The sentences for strata that were estimated together."""

from collections.abc import Iterator

from crjax.render.columns import number
from crjax.stratified.result import Strata, joint_of
from crjax.stratified.sharing import ALLOWANCE
from crjax.writeup import fits
from crjax.writeup.citations import Citing
from crjax.writeup.data import how_filled, listed


def of_strata(strata: Strata, say: Citing) -> Iterator[str]:
    """Yield the sentences on the strata, their method and their limits."""
    joint, fit, keys = joint_of(strata), strata._lead_fit, strata._fitted_keys
    by = f" by {listed(keys.columns)}" * (keys.columns != ("stratum",))
    in_periods = ", with a unit counted once in each period" * joint.keys.has_period
    yield (
        f"The data are {number(joint.observed.sum())} observed units in {len(keys.labels):,} "
        f"strata{by}{in_periods}."
    )
    if strata.explanation:
        yield from filter(None, [how_filled(strata.filled, say)])
        yield "Each imputation was analysed as follows, and their draws were mixed."
    if joint.narrow is None:
        if fit.description.covariates is None:
            yield "Each stratum was fitted alone."
        yield from fits.in_full(fit, say, has_figures=False)
        yield from fits.poor_fits(strata._fit_poorly)
    else:
        yield "The strata were first pooled."
        yield from fits.in_full(fit, say, has_figures=False)
        yield from _shared_out(strata, say)
    if strata.total is not None:
        yield fits.sum_of_strata(strata.total)
    derived = "the strata's sizes, sums" if joint.narrow is not None else "sums"
    yield (
        f"The {100 * strata.level:g}% limits of {derived}, shares and ratios are quantiles of "
        f"{joint.draws.shape[1]:,} joint draws of the sizes, centred on the estimates"
        + ", with no allowance for differences that the model leaves out" * (joint.narrow is None)
        + "."
    )
    if joint.population is not None:
        yield f"Rates are per {strata.per:,.15g} inhabitants, whose numbers were taken as exact."
    if len(joint.keys.times or ()) > 1:
        yield "A trend is the least-squares slope of the log over the periods."
    closed = fits.closed_population(fit)
    yield (
        f"Within each period, {closed[0].lower()}{closed[1:]}" if joint.keys.has_period else closed
    )


def _shared_out(strata: Strata, say: Citing) -> Iterator[str]:
    yield say(
        "The pooled number unseen was shared among the strata in proportion to their units seen "
        "times their odds of being unseen. Those odds came from each stratum's repeat sightings, "
        "under exponentially distributed rates, and were shrunk towards each other by normal "
        "random effects in a quasi-Poisson model [breslow1993]."
    )
    allowed = [f"{ALLOWANCE.groups:g} between groups"] * bool(strata._fitted_keys.groups)
    allowed += [f"{ALLOWANCE.periods:g} between periods"] * strata._fitted_keys.has_period
    yield (
        "For differences that the tables cannot show, the log odds were given a further standard "
        f"deviation of {listed(allowed)}, which was set on real strata of known size."
    )
