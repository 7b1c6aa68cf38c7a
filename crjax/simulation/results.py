"""What `simulate` returns."""

import io
import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from crjax.errors import InputError, optional_module, unknown_name
from crjax.render import files
from crjax.render.columns import document, paragraph, table
from crjax.render.exports import Exportable, Shown
from crjax.render.records import Records
from crjax.simulation import factors, store, tables
from crjax.simulation.details import CONTRASTED
from crjax.simulation.replicates import Parts

_WARNINGS = {
    "raised": "{name} raised an exception in {count:,} of the replicates, first: {first}",
    "no interval": (
        "{name} has no interval in {count:,} of the replicates, as it gave no standard error or "
        'limits. Give it interval="bootstrap", or have it return them.'
    ),
}


@dataclass(frozen=True, repr=False)
class Simulation(Exportable):
    """The results of a study, with a row for each scenario, size and method.

    `docs/simulation.md` describes the columns.
    """

    rows: list[dict[str, Any]]
    study: dict[str, Any]
    _parts: Parts | None = field(default=None, compare=False)
    _details: list[dict[str, Any] | None] = field(default_factory=list, compare=False)

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Simulation":
        """Load the results that a finished run left in its folder."""
        record = store.load(Path(folder))
        if not record.is_complete:
            raise InputError(f"the study in {folder} is not finished. Run it again to resume.")
        done = record.progress
        return cls(done.rows, record.study, Parts(Path(folder).absolute()), done.details)

    def replicates(self) -> Any:
        """Give a pandas frame with one row for each fit, if the study had `keep_replicates`."""
        if self._parts is None or not self.study.get("keep_replicates"):
            raise InputError(
                "the replicates were not kept. Run the study with keep_replicates=True."
            )
        frame = self._parts.frame(self.rows)
        values = factors.by_scenario(self.study)
        for at, name in enumerate(next(iter(values.values())), 1):
            column = frame["scenario"].map({key: own[name] for key, own in values.items()})
            frame.insert(at, factors.column_for(name, frame.columns), column)
        return frame

    def to_parquet(self, path: str | os.PathLike[str]) -> None:
        table = optional_module("pyarrow", "frames").Table.from_pylist(self._records())
        content = io.BytesIO()
        optional_module("pyarrow.parquet", "frames").write_table(table, content)
        files.write_whole(path, content.getvalue())

    def tests(self) -> Records:
        """Give the share of replicates in which each test `rejected`, at one less its level."""
        return self._detailed("tests", "this study has no tests. List them under `tests`.")

    def params(self) -> Records:
        """Give the bias and Wald coverage of each parameter that a method and its scenario share.

        Bias is over the `finite` estimates, and coverage over all replicates.
        """
        return self._detailed("params", "no method estimates a parameter of its scenario.")

    def contrasts(self, baseline: str) -> Records:
        """Give each method's relative bias, RRMSE and coverage less those of a `baseline` method.

        Their Monte Carlo errors allow for the methods having seen the same replicates.
        """
        if baseline not in (labels := dict.fromkeys(row["method"] for row in self.rows)):
            raise unknown_name("method", baseline, labels)
        found = []
        for rows, details in self._by_cell():
            own = [row["method"] for row in rows]
            for at, row in enumerate(rows if baseline in own else []):
                if at != (base := own.index(baseline)):
                    line = {name: row[name] for name in ("scenario", "size", "method")}
                    for metric, errors in zip(CONTRASTED, details["paired_errors"], strict=True):
                        difference = row[metric] - rows[base][metric]
                        error = math.nan if math.isnan(difference) else errors[at][base]
                        line |= {metric: difference, f"{metric}_mcse": error}
                    found.append(line)
        if not found:
            raise InputError(f"no other method ran on the same replicates as {baseline}.")
        return Records.of(factors.with_columns(found, self.study))

    @property
    def warnings(self) -> list[str]:
        """What a user's functions raised, and which of them gave no interval."""
        counts: Counter[tuple[str, str]] = Counter()
        messages: dict[tuple[str, str], str] = {}
        for each in (x for details in self._details if details for x in details["warnings"]):
            counts[key := (each["of"], each["kind"])] += each["count"]
            messages.setdefault(key, each["message"])
        return [
            _WARNINGS[kind].format(name=name, count=count, first=messages[name, kind])
            for (name, kind), count in counts.items()
        ]

    def to_latex(
        self, metrics: Iterable[str] | None = None, *, mcse: bool = False, wide: bool = False
    ) -> str:
        """Give a table for a paper, which needs no LaTeX package.

        Args:
            metrics: the columns of `to_frame` to show; left out, those that are printed.
            mcse: whether each figure has its Monte Carlo standard error in brackets.
            wide: whether the methods go across, with a block of rows for each metric.
        """
        return self._shown(metrics, mcse, wide).latex()

    def to_markdown(
        self, metrics: Iterable[str] | None = None, *, mcse: bool = False, wide: bool = False
    ) -> str:
        """Give the table of `to_latex` in Markdown."""
        return self._shown(metrics, mcse, wide).markdown()

    def _by_cell(self) -> list[tuple[list[dict[str, Any]], dict[str, Any]]]:
        cells = [list(own) for _, own in groupby(self.rows, lambda x: (x["scenario"], x["size"]))]
        if len(self._details) != len(cells) or None in self._details:
            raise InputError(
                "these results were stored by an earlier crjax, which kept only the main table. "
                "Run the study again in a new folder; its draws will be the same."
            )
        return list(zip(cells, filter(None, self._details), strict=True))

    def _detailed(self, part: str, if_none: str) -> Records:
        found = [
            {"scenario": rows[0]["scenario"], "size": rows[0]["size"]} | row
            for rows, details in self._by_cell()
            for row in details[part]
        ]
        if not found:
            raise InputError(if_none)
        return Records.of(factors.with_columns(found, self.study))

    def _records(self) -> list[dict[str, Any]]:
        return factors.with_columns(self.rows, self.study) if "factors" in self.study else self.rows

    def _tables(self) -> dict[str, Records]:
        """Give any more that a report shows, by their titles."""
        return {"Tests": self.tests()} if "tests" in self.study else {}

    def _shown(self, metrics: Any = None, mcse: bool = False, wide: bool = False) -> Shown:
        layout = tables.wide if wide else tables.long
        parts = ["Monte Carlo standard errors are in brackets."] * mcse
        if any(row["finite"] < row["replicates"] for row in self.rows):
            parts.append(
                "Bias, RRMSE and SE/spread leave out the replicates with no finite estimate. The "
                "median counts the infinite ones, and coverage counts a failure as a miss."
            )
        if opened := {row["scenario"] for row in self.rows if row["open_class"]}:
            parts.append(f"The highest counts form an open class in: {'; '.join(sorted(opened))}.")
        if any(row["lowered"] for row in self.rows):
            parts.append(
                "A rare unit beyond a table's last class was put in it: see the column lowered."
            )
        found = layout(self.rows, self.study, tables.checked(metrics), mcse)
        return found._replace(notes=[*parts, *self.warnings])

    def __repr__(self) -> str:
        lines, alignments, notes = self._shown()
        heading = f"{self.rows[0]['replicates']:,} replicates each."
        others = (f"{name}:\n{held}" for name, held in self._tables().items())
        return document(heading, table(lines, alignments), *map(paragraph, notes), *others)
