"""The flags that say where the data are, and those that stand for options."""

import argparse
from collections.abc import Callable, Container, Iterator
from typing import Any

from crjax.api.catalogue import all_choices
from crjax.api.options import values_of
from crjax.cli.typed import parse_list, whole_numbers
from crjax.data import dataset
from crjax.data.counts import Counts
from crjax.data.histories import Histories
from crjax.data.kinds import Data
from crjax.data.samples import Samples
from crjax.data.two_lists import TwoLists
from crjax.errors import InputError, flag, located
from crjax.reading import reader
from crjax.reading.account import Account
from crjax.reading.dates import DATE_ORDERS
from crjax.reading.layouts import LAYOUTS

Command = Callable[
    [str, str, Callable[[argparse.Namespace], str | Iterator[str]]], argparse.ArgumentParser
]
"""Adds one, from its name, its purpose and what it runs."""


def _range(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected two numbers such as 0.5,2, not {text!r}"
        ) from None


def _share(text: str) -> float:
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected a share such as 0.05 or 5%, not {text!r}"
        ) from None


def _share_or_range(text: str) -> float | tuple[float, ...]:
    return tuple(map(_share, text.split(","))) if "," in text else _share(text)


class _Dependence(argparse.Action):
    """Gathers flags such as a:b=2 and a:b:c=1,2 into one mapping."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        term, _, ratio = str(values).rpartition("=")
        known = getattr(namespace, self.dest) or {}
        try:
            first, *others = _range(ratio)
        except argparse.ArgumentTypeError:
            term = first = others = None
        if not term or term in known:
            parser.error(
                f"{option_string} is as in 1:2=3 or 1:2=1,2, once for a term, not {values!r}"
            )
        setattr(namespace, self.dest, known | {term: (first, *others) if others else first})


_OPTION_FLAGS: dict[str, dict[str, Any]] = {
    "level": {"type": float, "help": "confidence level (default 0.95)"},
    "interval": {"choices": values_of("interval"), "help": "kind of interval (default log)"},
    "bootstrap": {"choices": values_of("bootstrap"), "help": "what to resample (default imputed)"},
    "replicates": {"type": int, "metavar": "B", "help": "of a bootstrap (default 1000)"},
    "seed": {"type": int, "metavar": "N", "help": "of a bootstrap (default 0)"},
    "likelihood": {"choices": values_of("likelihood"), "help": "for models (default conditional)"},
    "penalty": {
        "type": float,
        "metavar": "WEIGHT",
        "help": "the weight of the penalty under --likelihood penalized (default 1)",
    },
    "components": {"type": int, "metavar": "S", "help": "groups in a mixture (default: by BIC)"},
    "min_count": {"type": int, "metavar": "K", "help": "fit the counts from K up"},
    "cutoff": {"type": int, "metavar": "T", "help": "fit the counts up to T"},
    "trials": {"type": int, "help": "number of lists or occasions, for binomial models"},
    "inflate": {"choices": values_of("inflate"), "help": "when a ztoi model adds its extra ones"},
    "kernel": {"choices": all_choices("kernel"), "help": "of a closed form (default poisson)"},
    "shape": {"type": float, "help": "of the negative-binomial kernel"},
    "form": {"choices": all_choices("form"), "metavar": "FORM", "help": "see `crjax methods`"},
    "order": {"type": int, "metavar": "K", "help": "of the jackknife (default: chosen by test)"},
    "variance": {"choices": all_choices("variance"), "help": "conditioning is the papers' formula"},
    "prior": {"choices": all_choices("prior"), "help": "of empirical-bayes (default mixture)"},
    "model": {"choices": all_choices("model"), "help": "lists without behaviour (mt), or with it"},
    "delta": {"type": float, "help": "a fixed delta for adjusted-profile"},
    "adjustment": {"type": float, "metavar": "K", "help": "delta = 1 - K/N in adjusted-profile"},
    "behaviour": {"type": _range, "metavar": "LOW,HIGH", "help": "prior range in two-list-bayes"},
    "terms": {"help": "of log-linear: 'a:b + b:c', pairs, bic, aic or stepwise"},
    "heterogeneity": {"choices": all_choices("heterogeneity"), "help": "of log-linear"},
    "equal_lists": {"action": "store_true", "default": None, "help": "all have the same chance"},
    "inflated_at": {
        "type": int,
        "metavar": "K",
        "help": "the count that has extra units, if not 1",
    },
    "extra_ones": {
        "type": _share,
        "metavar": "SHARE",
        "help": "for auto: the most of the units seen that may be spurious ones; 0 rules them out",
    },
    "least_chance": {
        "type": _share,
        "metavar": "P",
        "help": "for auto: the smallest chance of being seen that any unit may have, as in 5%%",
    },
    "dependence": {
        "action": _Dependence,
        "metavar": "TERM=RATIO",
        "help": "an odds ratio between lists, as in 1:2=3, or its range, as in 1:2=1,2; "
        "may be repeated",
    },
    "missed_links": {
        "type": _share_or_range,
        "metavar": "SHARE",
        "help": "the share of true pairs of records that were not linked, as in 8%% or 5%%,10%%",
    },
}


class Once(argparse.Action):
    """A second value would drop the first."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        if getattr(namespace, self.dest) not in (None, values):
            parser.error(f"{option_string} is given twice, and takes one value")
        setattr(namespace, self.dest, values)


def _column(purpose: str) -> dict[str, Any]:
    return {"action": Once, "metavar": "NAME", "help": purpose}


def _columns(purpose: str) -> dict[str, Any]:
    return {"action": "extend", "type": _names, "metavar": "A,B,...", "help": purpose}


def _names(text: str) -> list[str]:
    return text.split(",")


FILE_HELP = (
    "text, a workbook, Parquet, Stata, SPSS, SAS, RDS or MARK; - for standard input; "
    "or one file for each sample; or, with --id-column, one for each list"
)
_READING_FLAGS: dict[str, dict[str, Any]] = {
    "layout": {
        "action": Once,
        "choices": LAYOUTS,
        "metavar": "LAYOUT",
        "help": ", ".join(LAYOUTS),
    },
    "count_column": _column("times seen; a name, or a number from 1"),
    "frequency_column": _column("units with that count or history"),
    "id_column": _column("identifies a unit; A,B if it takes two"),
    "list_column": _column("of records: the list that has each"),
    "occasion_column": _column("the occasions: in a log, a unit counts once for each"),
    "quantity_column": _column("of a log: how many were found, or whether any was"),
    "lists": _columns("of histories"),
    "abundance_columns": _columns("of a table of species and samples"),
    "caught_column": _column("of catches: all those caught"),
    "new_column": _column("in its place, those caught for the first time"),
    "recaptured_column": _column("those that had a mark; or a unit's captures after its first"),
    "released_column": _column("those put back with a mark"),
    "newly_marked_column": _column("in its place, those given their first mark"),
    "marked_column": _column("in its place, the marks at large"),
    "effort_column": _column("of removals: the effort of each pass"),
    "pass_columns": _columns("the columns with the catch of each removal pass, in order"),
    "ignore_columns": _columns("columns to leave out"),
    "by": _column("one table for each value of this column, or of A,B, and their total"),
    "blank_is_zero": {"action": "store_true", "help": "a blank or NA among the figures means 0"},
    "header": {"action": argparse.BooleanOptionalAction, "help": "whether the table has one"},
    "totals": {"action": argparse.BooleanOptionalAction, "help": "whether a row may be a total"},
    "sheet": _column("the sheet of a workbook, or the object in a file of R"),
    "encoding": _column("the code page of a text file, such as cp874"),
    "date_order": {"choices": DATE_ORDERS, "help": "how to read a date such as 05/10/2021"},
}


def add_reading_flags(
    parser: argparse.ArgumentParser, only: Container[str] = _READING_FLAGS
) -> None:
    group = parser.add_argument_group("how to read FILE, where that is not clear")
    for name, settings in _READING_FLAGS.items():
        if name in only:
            group.add_argument(flag(name), default=None, **settings)


def reading_choices(parsed: argparse.Namespace) -> dict[str, Any]:
    given = {name: getattr(parsed, name, None) for name in _READING_FLAGS}
    return {name: value for name, value in given.items() if value is not None}


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    data = parser.add_argument_group("data")
    source = data.add_mutually_exclusive_group(required=True)
    source.add_argument("files", nargs="*", default=[], metavar="FILE", help=FILE_HELP)
    source.add_argument(
        "--counts",
        metavar="F1,F2,...",
        help="units seen once, twice, ...; end with + if the last class is open, as in 28,16+",
    )
    source.add_argument(
        "--two-lists", metavar="BOTH,FIRST,SECOND", help="units on both lists, and on each alone"
    )
    source.add_argument(
        "--list-sizes",
        metavar="FIRST,SECOND,BOTH",
        help="the sizes of two lists, and their overlap",
    )
    source.add_argument("--dataset", metavar="NAME", help="one from `crjax datasets`")
    data.add_argument("--pair", metavar="A,B", help="two of the lists, by name or number")

    add_reading_flags(parser)

    group = parser.add_argument_group("validation sample, in which zeros were observed too")
    validation = group.add_mutually_exclusive_group()
    validation.add_argument("--validation", metavar="FILE", help="a table with a row for 0")
    validation.add_argument("--validation-counts", metavar="G0,G1,...", help="zeros first")
    validation.add_argument(
        "--dataset-validation", action="store_true", help="the one that comes with --dataset"
    )


def add_option_flags(
    parser: argparse.ArgumentParser,
    without: Container[str] = (),
    only: Container[str] = _OPTION_FLAGS,
) -> None:
    group = parser.add_argument_group("options, each for the methods that take it")
    for name, settings in _OPTION_FLAGS.items():
        if name in only and name not in without:
            group.add_argument(flag(name), **settings)


def data(parsed: argparse.Namespace, part: Any = None) -> Data | Samples:
    """Give the data that the flags name, or else those in this part of the file."""
    how = reading_choices(parsed) | {"is_for_estimate": True}
    found = _source(parsed) if part is None else reader.account(part, **how).data
    if parsed.pair is None:
        return found
    if not isinstance(found, Histories):
        raise InputError("--pair is for capture histories.")
    if len(pair := [name.strip() for name in parsed.pair.split(",")]) != 2:
        raise InputError(f"--pair takes 2 numbers or names, not {parsed.pair!r}.")
    is_numbered = all(name.isdecimal() and 0 < int(name) <= found.lists for name in pair)
    is_named = {*pair} <= {*found.names} and not is_numbered
    return found.two_lists(*(int(x) if x.isdecimal() and not is_named else x for x in pair))


def account(parsed: argparse.Namespace, is_for_estimate: bool = False) -> Account:
    how = reading_choices(parsed)
    return reader.read_or_linked(source(parsed), **how, is_for_estimate=is_for_estimate)


def source(parsed: argparse.Namespace) -> str | list[str]:
    """Give the one file that was named, or the list of several."""
    return parsed.files if parsed.files[1:] else parsed.files[0]


def _source(parsed: argparse.Namespace) -> Data | Samples:
    if parsed.files:
        return account(parsed, is_for_estimate=True).data
    for name in reading_choices(parsed):
        raise InputError(f"{flag(name)} goes with a file.")
    if parsed.dataset is not None:
        return dataset.load(parsed.dataset).data
    if parsed.two_lists is not None:
        both, first, second = whole_numbers(parsed.two_lists, "--two-lists", 3)
        return TwoLists(both=both, first_only=first, second_only=second)
    if parsed.list_sizes is not None:
        return TwoLists.from_sizes(*whole_numbers(parsed.list_sizes, "--list-sizes", 3))
    return _listed("--counts", parsed.counts, 1)


def option_values(parsed: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(parsed, name, None) for name in _OPTION_FLAGS}


def chosen_options(parsed: argparse.Namespace) -> dict[str, Any]:
    return option_values(parsed) | {"validation": _validation(parsed)}


def _validation(parsed: argparse.Namespace) -> Data | Samples | dataset.Dataset | None:
    if parsed.dataset_validation:
        if parsed.dataset is None:
            raise InputError("--dataset-validation goes with --dataset.")
        return dataset.load(parsed.dataset)
    if parsed.validation_counts is not None:
        return _listed("--validation-counts", parsed.validation_counts, 0)
    return validation_file(parsed)


def validation_file(parsed: argparse.Namespace) -> Data | Samples | None:
    """Read the file of `--validation`, if there is one."""
    try:
        return None if parsed.validation is None else reader.read(parsed.validation)
    except InputError as error:
        # The flags of its readings would go to the main file.
        advice = " Save the validation sample with two columns, count and frequency."
        raise InputError(error.cause + advice * bool(error.readings)) from None


def _listed(flag: str, text: str, first: int) -> Counts:
    with located(flag):
        return parse_list(text, first)
