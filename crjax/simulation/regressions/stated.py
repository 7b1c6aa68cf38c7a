"""A regression as a study states it, and as plain values that its folder can keep."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from crjax.api import options
from crjax.api.catalogue import INFORMATION, REGRESSIONS, with_covariates
from crjax.api.plan import describe
from crjax.errors import InputError, check_keys
from crjax.models.base import Model
from crjax.regression.specification import Specification
from crjax.simulation.scenarios import identity
from crjax.values import choice

_OWN_KEYS = ("formula", "formulas", "equal_slopes")
SCENARIO_KEYS = (
    *_OWN_KEYS,
    *("trials", "components", "inflate", "inflated_at", "terms", "heterogeneity", "equal_lists"),
)


def specification(given: Mapping[str, Any]) -> Specification:
    """Check a study's settings for a regression, and give its specification."""
    own = "method", "information", *_OWN_KEYS
    check_keys(given, [*own, *options.Options.__annotations__])
    if "formula" not in given:
        raise InputError('the key `formula` is missing, as in formula = "~ age".')
    method = with_covariates(describe(given["method"]))
    chosen = options.given({k: v for k, v in given.items() if k not in own})
    options.check_taken([method], chosen, REGRESSIONS)
    formulas, equal_slopes = given.get("formulas", {}), given.get("equal_slopes", False)
    information = choice(given, "information", INFORMATION)
    return Specification(
        given["formula"], method, chosen, formulas, equal_slopes, information=information
    )


def with_defaults(spec: Specification, trials: int | None) -> Specification:
    """Fill in `components` and `trials`, which a fit to real data would take from those data."""
    known = {"components": 2, "trials": trials}
    wanted = [k for k in known if k not in spec.given and spec.method.takes(k, spec.given)]
    if "trials" in wanted and trials is None:
        raise InputError(f"this {spec.method.name} needs `trials`.")
    return replace(spec, given={**spec.given, **{name: known[name] for name in wanted}})


def plain(spec: Specification) -> dict[str, Any]:
    """Give the settings that are not the default, as plain values."""
    own = {"formulas": dict(spec.formulas), "equal_slopes": spec.equal_slopes}
    own["information"] = spec.information.replace("observed", "")
    if isinstance(model := spec.method.fixed.get("model"), Model):
        own["model_object"] = identity(model)
    given = {k: v for k, v in spec.given.items() if k not in ("validation", "seed")}
    given = {"fitted_model" if k == "model" else k: v for k, v in given.items()}
    named = {"method": spec.method.name, "formula": spec.formula}
    return as_plain(named | given | {k: v for k, v in own.items() if v})


def label(spec: Specification) -> str:
    """Name a regression by its method, formulas and options."""
    shown = {k: v for k, v in spec.given.items() if k not in ("validation", "seed", "level")}
    shown |= {k: v for k, v in plain(spec).items() if k in ("equal_slopes", "information")}
    return f"{spec.method.name}({', '.join([str(spec), *(f'{k}={v}' for k, v in shown.items())])})"


def as_plain(value: object) -> Any:
    """Convert a value to the lists, dicts, numbers and text that JSON holds."""
    if isinstance(value, Mapping):
        return {str(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray) and np.ndim(value):
        return list(map(as_plain, value))
    return value if isinstance(value, str | int | float) else np.asarray(value).tolist()
