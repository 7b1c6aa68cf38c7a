"""One table, one method."""

from typing import Unpack

import jax

from crjax.api.inputs import CountsLike, as_counts, as_validation
from crjax.api.options import Options, given
from crjax.api.plan import MethodLike, plan
from crjax.api.result import Estimate, from_solution
from crjax.data.packing import pack_counts
from crjax.data.tracing import is_traced
from crjax.errors import InputError


def estimate(data: CountsLike, method: MethodLike, **options: Unpack[Options]) -> Estimate:
    """Estimate the size of a population from how often its units were seen.

    Args:
        data: a `Counts`, a data set, or the frequencies f1, f2, ... themselves.
        method: a method's name, or a model.
        **options: such as `validation`, `likelihood`, `components` and `level`.

    Raises:
        InputError: if the data or options cannot be used. Valid data with no estimate
            give a result whose `status` and `warnings` say so.
    """
    if is_traced(None):
        raise InputError("inside jax.jit, use estimate_batch: estimate returns plain numbers.")
    counts, chosen = as_counts(data), given(options)
    if "validation" in chosen:
        chosen["validation"] = as_validation(chosen["validation"])
    tables = pack_counts(counts, chosen.get("validation"))
    planned = plan(method, chosen, tables)
    return from_solution(planned, counts, jax.tree.map(lambda x: x[0], planned.solve(tables)))
