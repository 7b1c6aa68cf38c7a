"""One table, many methods."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, Unpack

from crjax.api.inputs import DataLike, as_data, as_validation, lists_in
from crjax.api.methods import METHODS, Method
from crjax.api.options import Options, check_taken, given
from crjax.api.plan import MethodLike, describe
from crjax.api.result import Estimate
from crjax.api.single import estimate
from crjax.errors import InputError
from crjax.machine import cores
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
    data: DataLike, methods: Iterable[MethodLike] | None = None, **options: Unpack[Options]
) -> Comparison:
    """Estimate the size by several methods; left out, by a standard set.

    Each option goes to the methods that take it, and one that none takes is an error.
    """
    held, chosen = as_data(data), given(options)
    if methods is None:
        methods, chosen = _standard(lists_in(held), chosen)
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not methods:
        raise InputError("there are no methods to compare.")
    described = [describe(method) for method in methods]
    check_taken(described, chosen)
    if "validation" in chosen:
        chosen["validation"] = as_validation(chosen["validation"])

    def run(method: MethodLike, description: Method) -> Estimate:
        return estimate(held, method, **description.taken(chosen))

    # The time goes on compiling, which threads can share out.
    with ThreadPoolExecutor(min(cores(), 8)) as pool:
        return Comparison(tuple(pool.map(run, methods, described)))


def _standard(lists: int | None, chosen: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The methods that suit the data, and the options that they need."""
    if lists is not None and lists > 2:
        return ["binomial", "binomial-mixture", "chao"], {"kernel": "binomial"} | chosen
    suited = (m for m in METHODS.values() if m.compared and m.two_lists == (lists == 2))
    return [method.name for method in suited], chosen
