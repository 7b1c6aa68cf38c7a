"""How a simulated population behaves, as a study describes it."""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from crjax.api.catalogue import METHODS
from crjax.data.counts import LARGEST_FREQUENCY
from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.histories import numbered as names_of
from crjax.data.kinds import CATCHES, COUNTS, HISTORIES, REMOVALS, TWO_LISTS, Kind
from crjax.data.spoilt import chance_spoilt, missed_shares
from crjax.errors import InputError, check_keys, unknown_name
from crjax.models import parameters
from crjax.models.base import CountModel, Model, as_model
from crjax.models.binomial import lacks_trials
from crjax.models.inflated import OneInflated
from crjax.models.lists import lists_of, numbered, unnumbered
from crjax.models.mixture import Mixture
from crjax.models.names import Name, is_after_truncation, model_name
from crjax.models.negative_binomial import NegativeBinomial
from crjax.models.normalisation import fails_to_sum, is_users
from crjax.runtime.programs import call_once
from crjax.simulation.digests import Digest, of_values
from crjax.simulation.lists import OF_LISTS
from crjax.simulation.population import Population, Sample, TablePopulation
from crjax.simulation.spoiling import MOST_CLASSES, Spoiling
from crjax.values import between, choice, whole_number

Chances = Float[np.ndarray, " counts"]

WIDEST, NARROW = 4096, 32
_NEGLIGIBLE = 1e-9
_MODELS = [
    name for name, method in METHODS.items() if method.has_likelihood and "hurdle" not in name
]
_DESIGN_KEYS = ("extra_ones", "missed_links", "validation", "validation_from")


@dataclass(frozen=True)
class Scenario:
    """One kind of population, whatever its size: its kind of data, and the chance of each class."""

    name: str
    kind: Kind
    chances: Chances
    """The chance of never being seen, and then of each class of its kind's table."""
    settings: dict[str, Any]
    """Its settings as plain values. They, and not its name, set the random stream."""
    lists: int | None = None
    negligible: float = _NEGLIGIBLE
    """The chance that a replicate has any unit beyond the classes of its table."""

    params: Mapping[str, float] = field(default_factory=dict, kw_only=True)
    """The true value of each parameter, by the label that a fit would give it."""
    factors: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    """Its values of the settings that `vary`."""
    stream_name: tuple[str, ...] | None = field(default=None, kw_only=True)
    """What sets its random stream with the seed, in place of its settings and its size."""
    is_users: bool = field(default=False, kw_only=True)
    """Whether it is a user's code, which may change while its settings stay the same."""

    @property
    def also_named(self) -> str:
        """What an error adds to the number of its entry, where that stands for many or for code."""
        return f" ({self.name})" if self.factors or self.is_users else ""

    def classes(self, size: int) -> int:
        """Give the classes that a table of counts needs, padded so that few programs compile."""
        if self.lists or self.kind is REMOVALS:
            return 0
        width = min(self.width(size), WIDEST)
        return -(-width // 8) * 8 if width <= NARROW else 1 << (width - 1).bit_length()

    def code(self, population: Population) -> Digest | None:
        """Give what tells a resumed study whether a user's code has changed."""
        return of_values(self.chances) if self.is_users else None

    def width(self, size: int) -> int:
        """Count the classes that nearly every replicate fits in; above `WIDEST` if none do."""
        if self.chances.sum() < 1 - _NEGLIGIBLE:
            return WIDEST + 1
        units = size + self._validated(size)
        return max(int(np.sum(np.cumsum(self.chances[::-1]) * units > self.negligible)) - 1, 1)

    def population(self, seed: int, size: int, width: int) -> Population:
        """Give the population of this size.

        `width` is the classes of a table of counts, and else 0.
        """
        width = width or (4 if self.kind is TWO_LISTS else self.chances.size - 1)
        extra = _units(self.settings.get("extra_ones", 0), size)
        validated, is_subsample = self._validated(size), self._is_subsample
        if extra > size or (is_subsample and validated > size):
            name = "extra_ones" if extra > size else "validation"
            raise InputError(f"{name} is more than the population size of {size:,}.")
        validated_extra = round(extra * validated / size)
        rest = (size - validated, extra - validated_extra) if is_subsample else (size, extra)

        held = np.pad(self.chances, (0, max(width + 1 - self.chances.size, 0)))
        is_open = self.width(size) > width
        beyond = max(1 - held[: width + 1].sum(), 0) if is_open else held[width + 1 :].sum()
        arrays: Any = (
            self._stream(seed, size),
            np.array(float(size)),
            np.append(held[: width + 1], beyond),
            _sample(*rest),
            _sample(validated, validated_extra) if "validation" in self.settings else None,
        )
        effort: Any = None
        if self.kind is REMOVALS:
            effort = -np.log1p(-np.array(self.settings["chances"]))
        return TablePopulation(
            *arrays,
            is_subsample=is_subsample,
            is_open=is_open,
            has_recaptures=self.kind is CATCHES,
            effort=effort,
            spoiling=self._spoiling(width, is_open),
        )

    def _spoiling(self, width: int, is_open: bool) -> Spoiling | None:
        if "missed_links" not in self.settings:
            return None
        chance: Any = np.array(chance_spoilt(self.settings["missed_links"]))
        if self.lists:
            return Spoiling(
                chance, (0, 3, 2, 1) if self.kind is TWO_LISTS else (*range(width + 1),)
            )
        if is_open or width > MOST_CLASSES:
            raise InputError(f"missed_links is drawn only for counts of up to {MOST_CLASSES}.")
        return Spoiling(chance, None)

    def _stream(self, seed: int, size: int) -> Any:
        own = [seed, size, self.settings] if self.stream_name is None else [seed, *self.stream_name]
        digest = hashlib.sha256(json.dumps(own, sort_keys=True).encode())
        return np.frombuffer(digest.digest()[:8], "<u4")

    @property
    def _is_subsample(self) -> bool:
        return self.settings.get("validation_from") == "subsample"

    def _validated(self, size: int) -> int:
        return _units(self.settings.get("validation", 0), size)


def parse_scenario(entry: Any) -> Scenario:
    """Read a scenario from a model, or from a mapping that has `model` and its parameters."""
    given = dict(entry) if isinstance(entry, Mapping) else {"model": entry}
    named = given.get("model")
    if named is None:
        for key in get_close_matches("model", map(str, given), n=1, cutoff=0.75):
            raise unknown_name("key", key, ["model"])
        raise InputError('the key `model` is missing, as in model = "poisson".')
    model = None
    if isinstance(named, str) and named in OF_LISTS:
        describe, keys = OF_LISTS[named]
        check_keys(given, ["model", "name", *keys])
        kind, lists, values, chances = describe(given)
        values = {"model": named} | values | _design(given)
    elif not isinstance(named, str) and as_model(named)._is_of_lists:
        check_keys(given, ["model", "name", "lists", *_DESIGN_KEYS[1:]])
        lists = lists_of(as_model(named), given.get("lists"))
        model = numbered(as_model(named), whole_number(lists, "lists", 2, MOST_LISTS_IN_CELLS))
        values = identity(unnumbered(model)) | {"lists": lists} | _design(given)
        kind, chances = HISTORIES, _count_chances(model, [2**lists])
    else:
        model = _named_model(named, given) if isinstance(named, str) else _own_model(named, given)
        values = identity(model) | _design(given)
        kind, lists, chances = COUNTS, None, _count_chances(model)
    shown = {k: v for k, v in given.items() if k not in ("model", "name")}
    if not isinstance(named, str):
        named, shown = values["model"], {k: v for k, v in values.items() if k != "model"}
    name = name_in(given, f"{named}({settings_text(shown)})")
    if model is None:
        return Scenario(name, kind, chances, values, lists)
    true, is_code = _true_params(unnumbered(model), lists), is_users(model)
    return Scenario(name, kind, chances, values, lists, params=true, is_users=is_code)


def settings_text(settings: Mapping[str, Any]) -> str:
    """Write settings as `key=value`, for a scenario's name."""
    return ", ".join(f"{key}={_short(value)}" for key, value in settings.items())


def _true_params(model: Model, lists: int | None) -> dict[str, float]:
    """Give the true parameters under the labels that a fit would give them.

    A fit puts a mixture's groups in order, and a log-linear fit names its coefficients by term.
    """
    is_plain = all(not np.ndim(value) for value in parameters.values(model).values())
    named = parameters.values(model) if is_plain else call_once(_params, numbered(model, lists))
    found = parameters.flattened(named)
    terms = getattr(model, "_labels", lambda _: None)(names_of(lists or 0)) or ()
    return {k: float(x) for k, x in [*found.items(), *zip(terms, found.values(), strict=False)]}


def _params(model: CountModel) -> dict[str, Array]:
    return model.params()


def name_in(given: Mapping[str, Any], default: str) -> str:
    """Give a scenario's `name`, which must be text, or else the default."""
    if not isinstance(name := given.get("name", default), str) or not name:
        raise InputError(f"name must be text, not {name!r}.")
    return name


def _own_model(model: Any, given: Mapping[str, Any]) -> CountModel:
    check_keys(given, ["model", "name", *_DESIGN_KEYS])
    model = as_model(model)
    if lacks_trials(model):
        raise InputError("a binomial scenario needs `trials`.")
    return model


def _named_model(name: str, given: Mapping[str, Any]) -> CountModel:
    if name not in _MODELS:
        raise unknown_name("model", name, [*_MODELS, *OF_LISTS])
    base, wrapper, is_mixture = Name.parse(name)
    own, optional = list(vars(base())), ["inflation", "inflate"]
    optional += ["weights"] if is_mixture else []
    optional += ["shape"] if base is NegativeBinomial else []
    check_keys(given, ["model", "name", *own, *optional, *_DESIGN_KEYS])

    values = {key: _numbers(given[key], key) for key in (*own, "shape") if key in given}
    if "shape" in values:
        if "dispersion" in values or not np.all((shape := values.pop("shape")) > 0):
            raise InputError("give either `dispersion`, or a `shape` above 0.")
        values["dispersion"] = 1 + values.get("mean", 1) / shape
    for key in [*own, "inflation"] if wrapper else own:
        if key not in values and key not in given:
            raise InputError(f"a {name} scenario needs `{key}`.")
    model, groups = base(**values), max(np.size(value) for value in values.values())
    if is_mixture:
        weights = given.get("weights")
        model = Mixture(model, groups if weights is None else None, weights=weights)
    elif any(np.ndim(value) for value in values.values()):
        raise InputError(f"{name} takes one value of each parameter. For groups, use a mixture.")
    if "inflation" not in given and "inflate" not in given:
        return model
    inflation: Any = _numbers(given.get("inflation"), "inflation")
    if np.ndim(inflation):
        raise InputError("inflation takes one value.")
    return OneInflated(model, inflation, after_truncation=is_after_truncation(given))


def _numbers(value: Any, key: str) -> Any:
    numbers = [
        between(number, key, -math.inf, math.inf)
        for number in (value if isinstance(value, list | tuple | np.ndarray) else [value])
    ]
    if not numbers:
        raise InputError(f"{key} is an empty list.")
    return np.array(numbers if np.ndim(value) else numbers[0])


def identity(model: Model) -> dict[str, Any]:
    """Give all that a model holds as plain values, including what is no parameter."""
    found: dict[str, Any] = {}
    for key, value in vars(model).items():
        if isinstance(value, Model):
            found |= identity(value)
        elif not key.startswith("_"):
            found[key] = (
                np.asarray(value).tolist()
                if np.asarray(value).dtype != object
                else str(type(value))
            )
    return found | {"model": model_name(model)}


def _design(given: Mapping[str, Any]) -> dict[str, Any]:
    """Read `extra_ones` and `validation`, each a whole number of units or a share of the size."""
    design: dict[str, Any] = {}
    for key in ("extra_ones", "validation"):
        if isinstance(value := given.get(key), Integral):
            design[key] = whole_number(
                value, key, 0 if key == "extra_ones" else 1, int(LARGEST_FREQUENCY)
            )
        elif value is not None:
            design[key] = between(value, f"{key}, as a share,", 0, 1)
    if (missed := given.get("missed_links")) is not None:
        design["missed_links"], *is_range = missed_shares(missed)
        if is_range or "validation" in design:
            raise InputError("a scenario's missed_links is one share, and takes no validation.")
    if "validation" in design:
        sources = ("independent", "subsample")
        design["validation_from"] = choice(given, "validation_from", sources)
    elif "validation_from" in given:
        raise InputError("`validation_from` goes with `validation`.")
    return design


def _count_chances(model: CountModel, reaches: Iterable[int] = (128, 2 * WIDEST)) -> Chances:
    chances, falls_short = np.zeros(0), is_users(model) and call_once(fails_to_sum, model, 0)
    for reach in reaches:
        chances = np.asarray(call_once(_chances, model, reach))
        if not np.all(chances >= 0) or chances.sum() > 1 + 1e-6 or falls_short:
            raise InputError("the model's log_prob does not give probabilities that sum to 1.")
        if chances.sum() > 1 - _NEGLIGIBLE and chances[reach // 2 :].sum() < 1e-24:
            break
    return chances


def _chances(model: CountModel, reach: int) -> Float[Array, " counts"]:
    return jnp.exp(model.log_prob(np.arange(reach)))


def _units(amount: float, size: int) -> int:
    return amount if isinstance(amount, int) else round(amount * size)


def _sample(units: int, extra_ones: int) -> Sample:
    arrays: Any = np.array(units - extra_ones, float), np.array(extra_ones, float)
    return Sample(*arrays)


def _short(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key}={_short(item)}' for key, item in value.items())}}}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_short, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
