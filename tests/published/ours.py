"""crjax's own value for a printed figure."""

import ast
from functools import cache

import crjax


def parsed(dataset, method):
    name, *settings = method.split()
    options = dict(setting.split("=") for setting in settings)
    options = {k: ast.literal_eval(v) if v[0].isdigit() else v for k, v in options.items()}
    data = crjax.datasets.load(dataset)
    return data, name, options | ({"validation": data} if "validation" in options else {})


@cache
def fit(dataset, method):
    data, name, options = parsed(dataset, method)
    options.pop("pool_from", None)
    return crjax.estimate(data, name, **options)


def ours(printed):
    data, name, options = parsed(printed.dataset, printed.method)
    match printed.figure:
        case "chi2" | "p":
            test = crjax.goodness_of_fit(data, name, **options)
            return test.statistic if printed.figure == "chi2" else test.p_value
        case "lrt" | "lrt_p":
            test = crjax.one_inflation_test(data, name)
            return test.statistic if printed.figure == "lrt" else test.p_value
    found = fit(printed.dataset, printed.method)
    return {**vars(found), **found.params, "unseen": found.size - found.observed}[printed.figure]


def agrees(value, printed):
    """Within one unit of the last digit: the papers round up, down and to the nearest."""
    return abs(value - float(printed)) < 10.0 ** -len(printed.partition(".")[2])
