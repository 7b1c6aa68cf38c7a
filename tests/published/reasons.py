"""Why a printed figure differs from crjax's. Each reason is a calculation in NumPy and SciPy.

A reason takes a printed figure, and says whether it accounts for it.
"""

import math
from functools import cache

import numpy as np
from scipy import optimize, special, stats

import crjax
from benchmarks import tables
from tests.published.ours import agrees, fit, ours, parsed
from tests.published.printed import PRINTED

Z = 1.96
SIGN = {"lower": -1, "upper": 1}
REASONS = {}


def reason(function):
    REASONS[function.__name__.replace("_", " ")] = function
    return function


def closed_classes(dataset):
    counts = crjax.datasets.load(dataset).data
    last = counts.tail[0] - 1 if counts.tail else counts.classes[-1][0]
    return np.arange(1, last + 1), np.array([counts[y] for y in range(1, last + 1)], float)


def is_for(printed, paper, *methods):
    return printed.place.startswith(paper) and printed.method.split()[0] in methods


def wald(size, se, printed):
    return se if printed.figure == "se" else size + SIGN.get(printed.figure, 0) * Z * se


def near(value, printed, rel):
    return agrees(value, printed.value) or math.isclose(value, float(printed.value), rel_tol=rel)


def poisson_rate(mean):
    return optimize.brentq(lambda rate: rate / -math.expm1(-rate) - mean, 1e-3, 99)


# Pijitrattana


@reason
def slip_in_a_variance(printed):
    if not is_for(printed, "P", "poisson", "turing") or printed.figure not in ("se", *SIGN):
        return False
    size, (n, f1, s) = fit(printed.dataset, printed.method).size, (389, 316, 486)
    if printed.method.startswith("poisson"):
        variance = size / math.exp(s / size)
    else:
        spread = f1 * (1 - f1 / size) / s**2 + f1**2 / s**3
        variance = n * f1 / s / (1 + f1 / s) ** 2 + n**2 / (1 + f1 / s) ** 4 * spread
    return near(wald(size, math.sqrt(variance), printed), printed, 1e-3)


@reason
def end_of_a_grid(printed):
    is_profile = printed.place[0] == "P" and "profile" in printed.method
    return is_profile and float(printed.value) - 389 in (1500, 2000)


# Weights, means and dispersion, as Tables 5.2, 5.3, 5.8 and 5.9 print them.
HERMITE_FITS = {
    "poisson": ([1], [0.4634], 1),
    "hermite": ([1], [0.35], 1.1223),
    "hermite likelihood=penalized": ([1], [0.3681], 1.1099),
    "hermite validation=own": ([1], [0.2985], 1.2171),
    "hermite-mixture components=2 likelihood=penalized": ([0.5688, 0.4312], [2e-4, 0.1561], 1.2958),
    "hermite-mixture components=3 likelihood=penalized": ([0.7265, 0.2736], [1e-6, 0.1382], 1.3092),
    "hermite-mixture components=2 validation=own": ([0.1306, 0.8694], [0.0031, 0.3201], 1.2293),
    "hermite-mixture components=3 validation=own": ([0.1306, 0.8694], [0.0031, 0.3201], 1.2293),
    "hermite-mixture components=2 likelihood=profile validation=own": (
        [0.6003, 0.3997],
        [0.2175, 0.4121],
        1.2189,
    ),
    "hermite-mixture components=3 likelihood=profile validation=own": (
        [0.4034, 0.5966],
        [0.2146, 0.4122],
        1.2181,
    ),
}


def hermite_mixture(weights, means, dispersion):
    parts = [tables.hermite(mean, dispersion)[:7] for mean in np.atleast_1d(means)]
    return np.average(parts, axis=0, weights=weights)


@reason
def not_the_maximum(printed):
    """The printed parameters give the printed size, and a lower objective than crjax's."""
    if printed.place[0] != "P" or printed.method not in HERMITE_FITS:
        return False
    data, _, options = parsed(printed.dataset, printed.method)
    f, found = closed_classes(printed.dataset)[1], fit(printed.dataset, printed.method).params

    def objective(p):
        total = f @ np.log(p[1:] / (1 - p[0]))
        if "validation" in options:
            total += [data.validation[y] for y in range(7)] @ np.log(p)
        return total - (options.get("likelihood") == "penalized") * special.logit(p[0])

    theirs = hermite_mixture(*HERMITE_FITS[printed.method])
    best = hermite_mixture(found.get("weights", [1]), found["mean"], found.get("dispersion", 1))
    gives_size = (
        printed.figure != "size"
        or "profile" in printed.method
        or near(389 / (1 - theirs[0]), printed, 0.04)
    )
    return gives_size and objective(theirs) < objective(best)


@reason
def rounded_cells(printed):
    if printed.place != "P 5.10":
        return False
    option = printed.method.removesuffix(" pool_from=4")
    expected = {
        "poisson": [306, 71, 11, 1],
        "hermite": [307, 69, 11, 2],
        "hermite likelihood=penalized": [306, 69, 12, 2],
        "hermite validation=own": [298, 76, 12, 2],
    }[option]
    statistic = sum((f - e) ** 2 / e for f, e in zip([316, 57, 12, 4], expected, strict=True))
    return near(
        statistic if printed.figure == "chi2" else stats.chi2.sf(statistic, 1), printed, 5e-3
    )


# Kaskasamkul


@reason
def approximate_rate(printed):
    if not is_for(printed, "K", "poisson"):
        return False
    y, f = closed_classes(printed.dataset)
    mean = y @ f / f.sum()
    # The thesis rounds the mean or the rate on the way.
    rates = [round(2 - 2 / mean, 2), round(2 - 2 / mean, 3), 2 - 2 / round(mean, 1)]
    return any(agrees(f.sum() / -math.expm1(-rate), printed.value) for rate in rates)


@reason
def misprint(printed):
    """One digit is wrong, or two neighbours have changed places."""
    if printed.place[0] != "K" or printed.figure != "size":
        return False
    if printed.dataset == "domestic-violence" and printed.place != "K 5.8":
        return False
    for right in map(str, (math.floor(ours(printed)), math.ceil(ours(printed)))):
        wrong = [i for i, (a, b) in enumerate(zip(right, printed.value, strict=False)) if a != b]
        swapped = sorted(right) == sorted(printed.value) and np.diff(wrong).tolist() == [1]
        if len(right) == len(printed.value) and (len(wrong) == 1 or swapped):
            return True
    return False


def pearson(printed, f, expected, df):
    statistic = ((f - expected) ** 2 / expected).sum()
    return statistic if printed.figure == "chi2" else stats.chi2.sf(statistic, df)


@reason
def tail_left_out(printed):
    """No open class, and a last cell that expects its own count alone."""
    if not printed.place.startswith("K 4.1") or "ztoi" in printed.method:
        return False
    y, f = closed_classes(printed.dataset)
    n, s, name = f.sum(), y @ f, printed.method.split()[0]
    p0 = {
        "chao": f[0] ** 2 / (n * f[1] + f[0] ** 2),
        "turing": math.sqrt(f[0] / s),
        "geometric": n / s,
        "truncated-turing": math.sqrt(f[1] / (s - n)),
        "truncated-mle": (n - f[0]) / (s - n),
    }[name]
    if printed.figure in ("size", "unseen"):
        return near(n / (1 - p0) - n * (printed.figure == "unseen"), printed, 2e-3)
    f = f[name.startswith("truncated") :]
    expected = f.sum() * p0 * (1 - p0) ** np.arange(f.size)
    # The thesis rounds p0 first.
    return near(pearson(printed, f, expected, f.size - 2), printed, 0.025)


@reason
def em_stopped_early(printed):
    """The thesis's own EM passes through the printed size, with the printed statistics."""
    if not is_for(printed, "K", "ztoi-geometric") and not printed.figure.startswith("lrt"):
        return False
    y, f = closed_classes(printed.dataset)
    n, s = f.sum(), y @ f
    stop = {"french-scrapie": 261.5, "domestic-violence": 52731, "dutch-immigrants": 4863}
    omega, theta = 0.5, 1 / (1 + s / n)
    while (size := n / (1 - omega * theta)) < stop[printed.dataset]:
        for _ in range(300):
            extra = f[0] * (1 - omega) / (1 - omega + omega * theta * (1 - theta))
            omega, theta = 1 - extra / size, (size - extra) / (size + s - 2 * extra)
    p = (omega * theta * (1 - theta) ** y + (1 - omega) * (y == 1)) / (1 - omega * theta)
    ratio = 2 * f @ (np.log(p) - stats.geom.logpmf(y, n / s))
    # For the immigrants the thesis leaves out the halving of the p-value.
    halved = stats.chi2.sf(ratio, 1) / (1 if printed.dataset == "dutch-immigrants" else 2)
    figures = {"size": size, "unseen": size - n, "lrt": ratio, "lrt_p": halved}
    found = figures.get(printed.figure) or pearson(printed, f, n * p, f.size - 3)
    return near(found, printed, 0.025)


# Lanumteang and Böhning


def is_bootstrap(printed):
    return "replicates" in printed.method


@reason
def rounded_size(printed):
    if printed.place[0] != "L" or printed.figure not in SIGN or is_bootstrap(printed):
        return False
    found = fit(printed.dataset, printed.method)
    sizes = (math.floor(found.size), math.ceil(found.size))
    return any(agrees(wald(size, found.se, printed), printed.value) for size in sizes)


@reason
def open_class_without_sightings(printed):
    if not is_for(printed, "L", "poisson") or printed.dataset != "malayan-butterflies":
        return False
    y, f = closed_classes(printed.dataset)
    rate = poisson_rate(y @ f / 620)
    size = 620 / -math.expm1(-rate)
    se = math.sqrt(size / (math.expm1(rate) - rate))
    return not is_bootstrap(printed) and near(
        wald(size, se, printed), printed, 0.03 * (printed.figure == "se")
    )


@cache
def resampled(dataset, method):
    """The standard error and limits of 100 imputed bootstraps, each of 1,000 replicates."""
    found = fit(dataset, method)
    y, f = closed_classes(dataset)
    y, f = np.r_[y, y[-1] + 1], np.r_[f, found.observed - f.sum()]
    chances = np.r_[found.size - found.observed, f] / found.size
    drawn = np.random.default_rng(0).multinomial(round(found.size), chances, (100, 1000))[..., 1:]
    n, (f1, f2, f3) = drawn.sum(axis=-1), np.moveaxis(drawn[..., :3] * 1.0, -1, 0)
    rate = mean = drawn @ y / n
    for _ in range(20):
        rate = mean * -np.expm1(-rate)
    chao, multiplier = f1**2 / (2 * f2), 3 * f1 * f3 / (2 * f2**2)
    corrected = 0.75 * f1 * (f1 - 1) * (f1 - 2) * f3 / ((f2 + 1) * (f2 + 2) * (f2 + 3))
    sizes = {
        "poisson": n / -np.expm1(-rate),
        "chao": n + chao,
        "lanumteang": n + chao * multiplier,
        "lanumteang form=adjusted": n + chao * multiplier.clip(1, 2),
        "lanumteang form=modified": n + corrected,
        "zelterman": n / -np.expm1(-2 * f2 / f1),
    }[method.removesuffix(" replicates=1000")]
    lower, upper = np.quantile(sizes, [0.025, 0.975], axis=1)
    return {"se": sizes.std(axis=1), "lower": lower, "upper": upper}


def is_likely(value, printed):
    """Within four standard deviations of what such a bootstrap gives, or within rounding."""
    repeats = resampled(printed.dataset, printed.method)[printed.figure]
    return abs(value - repeats.mean()) < 4 * repeats.std() + (0.02 if printed.figure == "se" else 1)


@reason
def monte_carlo_error(printed):
    return is_bootstrap(printed) and all(
        is_likely(value, printed) for value in (float(printed.value), ours(printed))
    )


# Böhning


@reason
def one_more_species(printed):
    is_gotland = printed.place[0] == "B" and printed.dataset == "gotland-deep"
    if not is_gotland:
        return False
    _, name, options = parsed(printed.dataset, printed.method)
    size = crjax.estimate(crjax.Counts([48, 9, 6], tail=(4, 21)), name, **options).size
    return agrees(size, printed.value)


@reason
def bic_by_classes(printed):
    if printed.place[0] != "B" or printed.figure != "bic":
        return False
    found, classes = fit(printed.dataset, printed.method), closed_classes(printed.dataset)[0].size
    return agrees((2 * found.components - 1) * math.log(classes) - 2 * found.loglik, printed.value)


def best_at_size(dataset, start, size):
    """The highest conditional log-likelihood of a Poisson mixture that gives this size."""
    (y, f), components = closed_classes(dataset), len(start["mean"])

    def negative_loglik(x):
        rates, shares = np.exp(x[: components - 1]), special.softmax(np.r_[x[components - 1 :], 0])
        # The first rate is whatever makes up the size.
        seen = shares[0] / (size / f.sum() - shares[1:] @ (1 / -np.expm1(-rates)))
        if not 0 < seen < 1:
            return np.inf
        rates = np.r_[-np.log1p(-seen), rates]
        return -f @ np.log(stats.poisson.pmf(y[:, None], rates) / -np.expm1(-rates) @ shares)

    log_seen = np.log(start["weights"] * -np.expm1(-np.array(start["mean"])))
    start = np.r_[np.log(start["mean"][1:]), log_seen[:-1] - log_seen[-1]]
    options = {"maxfev": 5000, "fatol": 1e-6, "adaptive": True}
    return -optimize.minimize(negative_loglik, start, method="Nelder-Mead", options=options).fun


@reason
def flat_likelihood(printed):
    """At the printed size the log-likelihood is below the maximum, but by 0.024 at most."""
    if not is_for(printed, "B", "poisson-mixture", "empirical-bayes") or "prior" in printed.method:
        return False
    found = fit(printed.dataset, printed.method)
    if found.method == "empirical-bayes":
        return near(found.size, printed, 1e-4)
    size = 374 if printed.value == "274" else float(printed.value)
    return -1e-6 < found.loglik - best_at_size(printed.dataset, found.params, size) <= 0.024


# Chatterjee and Mukherjee


@reason
def at_odds_with_its_own_behaviour(printed):
    if not is_for(printed, "C", "adjusted-profile"):
        return False
    x = crjax.datasets.load(printed.dataset).data
    first = x.both + x.first_only

    def behaviour(size):
        return round(x.both / first * (size - first) / x.second_only, 2)

    return behaviour(ours(printed)) == 0.09 != behaviour(float(printed.value))


# Where the cause was not found, an independent calculation must agree with crjax.


def gamma_size(dataset):
    y, f = closed_classes(dataset)

    def negative_loglik(shape, chance):
        seen = -math.expm1(shape * math.log(chance))
        return -f @ (stats.nbinom.logpmf(y, shape, chance) - math.log(seen))

    # The maximum is at a shape of 0, where slopes by finite differences are all rounding.
    def best_chance(shape):
        return optimize.minimize_scalar(lambda p: negative_loglik(shape, p), bounds=(0.01, 0.99))

    shape = optimize.minimize_scalar(lambda k: best_chance(k).fun, bounds=(0, 50)).x
    chance = best_chance(shape).x
    return (f / -np.expm1(-(y + shape) * (1 - chance))).sum()


def posterior(x, lowest, highest):
    """Sizes, their chances and the mean behaviour, by brute force on a grid of p and φ."""
    n, first = x.observed, x.both + x.first_only
    p, phi = np.linspace(1e-4, 1 - 1e-4, 1500)[:, None], np.linspace(lowest, highest, 1500)
    recaptures = stats.binom.pmf(x.both, first, np.minimum(p * phi, 1))
    sizes = np.arange(n, n + 8 * (x.second_only + 3) * highest * first / x.both, 1 + n // 400)[
        :, None
    ]
    # Integrating the chance of the first list leaves 1/(N + 1).
    rest = stats.binom.pmf(x.second_only, sizes - first, p.T) / (sizes * (sizes + 1))
    mass = rest @ recaptures.sum(axis=1)
    return sizes[:, 0], mass / mass.sum(), (rest @ (recaptures @ phi)).sum() / mass.sum()


@reason
def cause_not_found(printed):
    data, name, options = parsed(printed.dataset, printed.method)
    if is_bootstrap(printed) and not (name == "poisson" and data.data.tail):
        return is_likely(ours(printed), printed)
    if is_for(printed, "L", "poisson"):
        y, f = closed_classes(printed.dataset)
        start, units = data.data.tail or (2, 0)

        def negative_loglik(rate):
            tail = units * stats.poisson.logsf(start - 1, rate)
            seen = data.data.observed * math.log(-math.expm1(-rate))
            return seen - f @ stats.poisson.logpmf(y, rate) - tail

        rate = optimize.minimize_scalar(negative_loglik, bounds=(1, 20)).x
        return math.isclose(fit(printed.dataset, printed.method).params["mean"], rate, rel_tol=1e-5)
    if is_for(printed, "L", "chao"):
        # The printed standard error is met, and the printed limit does not follow from it.
        se = next(p for p in PRINTED if p[:3] == printed[:3] and p.figure == "se").value
        size = fit(printed.dataset, printed.method).size
        return math.isclose(ours(printed), wald(size, float(se), printed), abs_tol=0.02)
    if options.get("prior") == "gamma":
        return math.isclose(ours(printed), gamma_size(printed.dataset), rel_tol=1e-3)
    if name == "two-list-bayes":
        sizes, chances, behaviour = posterior(data.data, *options["behaviour"])
        exact = sizes @ chances if printed.figure == "size" else behaviour
        return math.isclose(ours(printed), exact, rel_tol=3e-3)
    return False


def reason_for(printed):
    return next((name for name, holds in REASONS.items() if holds(printed)), None)
