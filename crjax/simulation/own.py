"""A population that is a user's function: of a JAX key, or of a NumPy generator on the host."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, UInt32

from crjax.data.histories import MOST_LISTS_IN_CELLS
from crjax.data.kinds import COUNTS, HISTORIES
from crjax.data.table import Table
from crjax.errors import InputError, briefly
from crjax.estimators.log_linear.options import as_flag
from crjax.estimators.own.code import arguments_of
from crjax.estimators.own.host import IN_TURN
from crjax.models import parameters
from crjax.models.sampling import draw_each
from crjax.models.streams import as_jax_key, stream
from crjax.runtime import foreign
from crjax.runtime.settings import own_settings
from crjax.runtime.tracing import own_program
from crjax.simulation import digests
from crjax.simulation.grid import as_plain
from crjax.simulation.population import Population
from crjax.simulation.scenarios import NARROW, WIDEST, Scenario, name_in, settings_text
from crjax.values import whole_number

_RESERVED = ("model", "name", "traced", "lists")


class Form(NamedTuple):
    """What a function was found to give."""

    classes: int
    has_validation: bool
    code: digests.Digest


class OwnPopulation(eqx.Module):
    """A user's function at one size and one set of settings, as a `Population`."""

    seed: UInt32[Array, " 2"]
    size: Array
    settings: dict[str, Any]
    """The function's settings, with numbers as arrays so that all their values share one program.
    """
    function: Callable[..., Any]
    units: int = eqx.field(static=True)
    lists: int | None = eqx.field(static=True)
    is_traced: bool = eqx.field(static=True)
    form: Form = eqx.field(static=True)

    is_open = False

    @property
    def width(self) -> int:
        return _padded(self.form.classes, self.lists)

    @property
    def has_validation(self) -> bool:
        return self.form.has_validation

    @property
    def work(self) -> int:
        return self.width + 2

    def pooled_above(self, count: int | None) -> Self:
        return self

    def draw_each(self, index: Int[Array, " replicates"]) -> tuple[Table, Array]:
        if self.is_traced:
            return draw_each(self._draw, index, self.work)
        drawn = [self._on_host(at) for at in np.asarray(index).tolist()]
        width = _padded(max(_classes(*each) for each in drawn), self.lists)
        if any((each[1] is not None) != self.has_validation for each in drawn):
            raise InputError("its function gives a validation sample in some replicates only.")
        each = [_table(np, width, *cells) for cells in drawn]
        return jax.tree.map(lambda *rows: np.stack(rows), *each)

    def check_flagged(self, replicates: int) -> None:
        if replicates:
            raise InputError("its function gave a table with a negative, fractional or NaN cell.")

    def _draw(self, index: Int[Array, ""]) -> tuple[Table, Array]:
        key = as_jax_key(stream(self.seed, index))
        return _table(jnp, self.width, *self._cells(jnp, key))

    def _on_host(self, index: int) -> tuple[Any, Any]:
        with IN_TURN:
            return self._cells(np, np.random.default_rng([*self.seed.tolist(), index]))

    def _cells(self, library: Any, source: object) -> tuple[Any, Any]:
        """Call the function, and give its table and any validation sample as checked arrays."""
        settings = self.settings
        if not self.is_traced:
            settings = jax.tree.map(
                lambda x: x.item() if np.shape(x) == () and eqx.is_array(x) else x, settings
            )
        try:
            found = self.function(source, self.units, **settings)
            is_pair = isinstance(found, tuple) and len(found) == 2 and np.ndim(found[0]) > 0
            pair = found if is_pair else (found, None)
            table, sample = (None if x is None else library.asarray(x, float) for x in pair)
        except Exception as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            is_untraceable = isinstance(error, jax.errors.JAXTypeError)
            advice = ' Write it with jax.numpy, or give "traced": False.' * is_untraceable
            raise InputError(
                f"its function failed ({type(error).__name__}: {cause}).{advice}"
            ) from error
        _check_shape(table, "table", self.lists, zeros=0)
        if sample is not None:
            _check_shape(sample, "validation sample", self.lists, zeros=1)
        return table, sample


def _check_shape(cells: Any, name: str, lists: int | None, zeros: int) -> None:
    shape = np.shape(cells)
    if lists and shape != (wanted := 2**lists - 1 + zeros,):
        raise InputError(
            f"on {lists} lists, its {name} must be a row of {wanted} cells, not {shape}."
        )
    if len(shape) != 1 or shape[0] > WIDEST + zeros or (zeros and not shape[0]):
        raise InputError(
            f"its {name} must be one row of up to {WIDEST:,} counts, not of the shape {shape}."
        )


def _classes(table: Any, sample: Any) -> int:
    return max(len(table), 0 if sample is None else len(sample) - 1)


def _padded(classes: int, lists: int | None) -> int:
    if lists:
        return classes
    return max(-(-classes // 8) * 8, 8) if classes <= NARROW else 1 << (classes - 1).bit_length()


def _table(library: Any, width: int, cells: Any, sample: Any) -> tuple[Table, Any]:
    """Give the table, and whether any cell is not a number of units."""
    none, every = (
        library.zeros(()),
        cells if sample is None else library.concatenate([cells, sample]),
    )

    def padded(cells: Any, zeros: Any, validation: Table | None) -> Table:
        return Table(
            library.pad(cells, (0, width - len(cells))), None, zeros, none, None, validation
        )

    validation = None if sample is None else padded(sample[1:], sample[0], None)
    is_whole = library.isfinite(every) & (every >= 0) & (every == library.floor(every))
    return padded(cells, none, validation), ~is_whole.all()


@dataclass(frozen=True, kw_only=True)
class OwnScenario(Scenario):
    """A scenario whose tables a user's function draws."""

    function: Callable[..., Any]
    arguments: dict[str, Any]
    is_traced: bool
    forms: dict[Any, Form]
    """The forms found so far in its study, so that a grid traces its function only once."""

    def _stream(self, seed: int, size: int) -> Any:
        """Give the random stream, which is the same for a setting of 0 as for 0.0."""
        settings = {k: float(x) if type(x) is int else x for k, x in self.settings.items()}
        return Scenario._stream(replace(self, settings=settings), seed, size)

    def classes(self, size: int) -> int:
        return 0

    def code(self, population: Population) -> digests.Digest:
        assert isinstance(population, OwnPopulation)
        return population.form.code

    def population(self, seed: int, size: int, width: int) -> Population:
        given = self._stream(seed, size), np.array(float(size)), self.arguments, self.function
        build = partial(OwnPopulation, *given, size, self.lists, self.is_traced)
        arrays, rest = eqx.partition(self.arguments, eqx.is_array)
        shapes = jax.tree.map(lambda x: (x.shape, x.dtype.kind), arrays)
        key = self.function, size, self.lists, self.is_traced, repr((shapes, rest))
        if key not in self.forms:
            self.forms[key] = _form(build(Form(0, False, digests.Digest("", ""))))
        return build(self.forms[key])


def _form(population: OwnPopulation) -> Form:
    if not population.is_traced:
        table, sample = population._on_host(0)
        code = digests.of_python(
            population.function, lambda: [np.asarray(x).tolist() for x in population._on_host(0)]
        )
        return Form(_classes(table, sample), sample is not None, code)
    arrays, rest = eqx.partition(population, eqx.is_array)

    def cells(arrays: OwnPopulation) -> Any:
        return eqx.combine(arrays, rest)._cells(jnp, as_jax_key(stream(arrays.seed)))

    with own_settings(), own_program():
        program, (table, sample) = jax.make_jaxpr(cells, return_shape=True)(arrays)
    return Form(
        _classes(table, sample), sample is not None, digests.of_trace(foreign.digest_of(program))
    )


def parse_scenario(given: Mapping[str, Any], forms: dict[Any, Form]) -> OwnScenario:
    """Read a function's scenario.

    Every key but `name`, `traced` and `lists` is one of its arguments.
    """
    function = given["model"]
    is_traced = as_flag(given.get("traced", True), "traced")
    lists = given.get("lists")
    lists = None if lists is None else whole_number(lists, "lists", 2, MOST_LISTS_IN_CELLS)
    own = {key: value for key, value in given.items() if key not in _RESERVED}
    passed = {key: _as_argument(key, value) for key, value in own.items()}
    passed |= {"lists": lists} if lists and "lists" in arguments_of(function) else {}
    plain = as_plain(own) | ({"lists": lists} if lists else {})
    called = getattr(getattr(function, "func", function), "__name__", "population").strip("<>")
    settings = {"model": called, "traced": is_traced} | plain
    numbers = {key: value for key, value in passed.items() if isinstance(value, np.ndarray)}
    return OwnScenario(
        *(name_in(given, f"{called}({settings_text(plain)})"), HISTORIES if lists else COUNTS),
        *(np.zeros(0), settings, lists),
        params={key: float(x) for key, x in parameters.flattened(numbers).items()},
        function=function,
        arguments=passed,
        is_traced=is_traced,
        forms=forms,
        is_users=True,
    )


def _as_argument(key: str, value: object) -> Any:
    """Turn a setting's numbers into arrays, which are traced. Text and flags stay as they are."""
    if isinstance(value, str | bool | None):
        return value
    try:
        if (array := np.asarray(value)).dtype.kind in "iuf":
            return array
    except ValueError:
        pass
    raise InputError(f"{key} must be numbers, text or true or false, not {briefly(value)}.")
