"""One table, one method."""

from typing import Unpack

from crjax.api import inputs, messages
from crjax.api.inputs import DataLike
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, describe, plan
from crjax.api.result import Estimate, Solved, from_solved
from crjax.data.packing import pack_counts
from crjax.data.tracing import is_traced
from crjax.errors import InputError


def estimate(data: DataLike, method: MethodLike, **options: Unpack[Options]) -> Estimate:
    """Estimate the size of a population from how often its units were seen.

    Args:
        data: `Counts`, `TwoLists`, `Histories`, a data set, or the frequencies f1, f2, ...
        method: a method's name, or a model.
        **options: such as `validation`, `likelihood`, `kernel`, `interval` and `level`.

    Raises:
        InputError: if the data or options cannot be used. Valid data with no estimate
            give a result whose `status` and `warnings` say so.
    """
    if is_traced(None):
        raise InputError("inside jax.jit, use estimate_batch: estimate returns plain numbers.")
    held, chosen, described = inputs.as_data(data), given(options), describe(method)
    reduced = inputs.for_method(held, described)
    if described.takes("trials", chosen):
        chosen = inputs.with_trials(held, chosen)
    if "validation" in chosen:
        chosen["validation"] = inputs.as_validation(chosen["validation"])
    tables = pack_counts(reduced, chosen.get("validation"))
    planned = plan(method, chosen, tables)
    fit = from_solved(Solved(planned, tables, planned.solver(tables)), reduced)
    fit.warnings.extend(messages.about_lists(planned, inputs.lists_in(held)))
    return fit
