"""One table, many methods."""

import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Unpack

from crjax.api.inputs import CountsLike, as_counts, as_validation
from crjax.api.methods import METHODS, Method
from crjax.api.options import Options, check_taken, given
from crjax.api.plan import MethodLike, describe
from crjax.api.result import Estimate
from crjax.api.single import estimate
from crjax.errors import InputError
from crjax.report import text


@dataclass(frozen=True, repr=False)
class Comparison:
    """Estimates side by side. Print it, loop over it, or index it by position or method."""

    estimates: tuple[Estimate, ...]

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __getitem__(self, key: int | str) -> Estimate:
        if isinstance(key, str):
            return {fit.method: fit for fit in reversed(self.estimates)}[key]
        return self.estimates[key]

    def to_dict(self) -> dict[str, Any]:
        """What `crjax estimate --json` prints, with infinities and NaN left as they are."""
        return {"observed": self[0].observed, "estimates": [fit.to_dict() for fit in self]}

    def __repr__(self) -> str:
        return text.summary(self.estimates)


def compare(
    data: CountsLike, methods: Iterable[MethodLike] | None = None, **options: Unpack[Options]
) -> Comparison:
    """Estimate the size by several methods; left out, by a standard set.

    Each option goes to the methods that take it, and one that none takes is an error.
    """
    counts, chosen = as_counts(data), given(options)
    if "validation" in chosen:
        chosen["validation"] = as_validation(chosen["validation"])
    if methods is None:
        methods = [name for name, method in METHODS.items() if method.compared]
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not methods:
        raise InputError("there are no methods to compare.")
    described = [describe(method) for method in methods]
    check_taken(described, chosen)

    def run(method: MethodLike, description: Method) -> Estimate:
        taken = {name: value for name, value in chosen.items() if name in description.options}
        return estimate(counts, method, **taken)

    # The time goes on compiling, which threads can share out.
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
        return Comparison(tuple(pool.map(run, methods, described)))
