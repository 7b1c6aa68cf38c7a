"""One table, many methods."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Unpack

from crjax.api.inputs import DataLike, as_data, as_data_or_samples, as_validation, lists_in
from crjax.api.methods import METHODS, Method
from crjax.api.options import Options, check_taken, given
from crjax.api.plan import MethodLike, describe
from crjax.api.result import Estimate
from crjax.api.single import estimate
from crjax.data.samples import Samples
from crjax.errors import InputError, located
from crjax.machine import cores
from crjax.report import text
from crjax.report.columns import paragraph
from crjax.report.exports import Exportable, Shown


@dataclass(frozen=True, repr=False)
class Comparison(Exportable):
    """Estimates side by side, to print, loop over, or index by position, method or sample."""

    estimates: tuple[Estimate, ...]
    read_as: str | None = None
    """How the file or data frame was read."""

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self.estimates)

    def __len__(self) -> int:
        return len(self.estimates)

    def __getitem__(self, key: int | str) -> Estimate:
        if isinstance(key, str):
            return {k: fit for fit in reversed(self.estimates) for k in (fit.sample, fit.method)}[
                key
            ]
        return self.estimates[key]

    def to_dict(self) -> dict[str, Any]:
        """What `crjax estimate --json` prints, with infinities and NaN left as they are."""
        observed = self[0].observed if self[0].sample is None else None
        found = {"observed": observed, "estimates": [fit.to_dict() for fit in self]}
        return found | ({"read_as": self.read_as} if self.read_as else {})

    def __repr__(self) -> str:
        return "\n\n".join(
            filter(None, [paragraph(self.read_as or ""), text.summary(self.estimates)])
        )

    def _records(self) -> list[dict[str, Any]]:
        return [record for fit in self for record in fit._records()]

    def _shown(self) -> Shown:
        return text.shown(self.estimates)


def compare(
    data: DataLike, methods: Iterable[MethodLike] | None = None, **options: Unpack[Options]
) -> Comparison:
    """Estimate the size by several methods; left out, by a standard set.

    Each option goes to the methods that take it, and one that none takes is an error.
    `Samples` give an estimate for each sample, by default Chao's.
    """
    found, chosen = as_data_or_samples(data), given(options)
    if methods is None and isinstance(found, Samples):
        methods = ["chao"]
    elif methods is None:
        methods, chosen = _standard(lists_in(as_data(found)), chosen)
    methods = [methods] if isinstance(methods, str) else list(methods)
    if not methods:
        raise InputError("there are no methods to compare.")
    described = [describe(method) for method in methods]
    check_taken(described, chosen)
    if "validation" in chosen:
        chosen["validation"] = as_validation(chosen["validation"])

    def run(job: tuple[tuple[str | None, Any], tuple[MethodLike, Method]]) -> Estimate:
        (sample, table), (method, description) = job
        with located(None if sample is None else f"sample {sample!r}"):
            return replace(estimate(table, method, **description.taken(chosen)), sample=sample)

    tables = found.items() if isinstance(found, Samples) else [(None, found)]
    # The time goes on compiling, which threads can share out.
    with ThreadPoolExecutor(min(cores(), 8)) as pool:
        fits = tuple(pool.map(run, product(tables, zip(methods, described, strict=True))))
    return Comparison(fits, getattr(found, "read_as", None))


def _standard(lists: int | None, chosen: dict[str, Any]) -> tuple[list[str], dict[str, Any]]:
    """The methods that suit the data, and the options that they need."""
    if lists is not None and lists > 2:
        return ["binomial", "binomial-mixture", "chao"], {"kernel": "binomial"} | chosen
    suited = (m for m in METHODS.values() if m.compared and m.two_lists == (lists == 2))
    return [method.name for method in suited], chosen
