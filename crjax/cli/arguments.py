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
"""A function that adds a subcommand, from its name, its purpose and what it runs."""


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
    """The action that gathers flags such as a:b=2 and a:b:c=1,2 into one mapping."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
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
    "level": {"type": float, "help": "the level of every interval (default 0.95)"},
    "interval": {
        "choices": values_of("interval"),
        "help": "the kind of interval; log is log-normal in the number never seen (default log)",
    },
    "bootstrap": {
        "choices": values_of("bootstrap"),
        "help": "what a bootstrap resamples: the whole estimated population, the fitted model, or "
        "the units seen (default imputed)",
    },
    "replicates": {
        "type": int,
        "metavar": "B",
        "help": "the number of bootstrap replicates (default 1000)",
    },
    "seed": {
        "type": int,
        "metavar": "N",
        "help": "the seed of any bootstrap, simulation or imputation (default 0)",
    },
    "likelihood": {
        "choices": values_of("likelihood"),
        "help": "the likelihood that a model is fitted by (default conditional)",
    },
    "penalty": {
        "type": float,
        "metavar": "WEIGHT",
        "help": "the weight of the penalty under --likelihood penalized (default 1)",
    },
    "components": {
        "type": int,
        "metavar": "S",
        "help": "the number of groups in a mixture (default: chosen by BIC)",
    },
    "min_count": {
        "type": int,
        "metavar": "K",
        "help": "fit only the counts from K up, and add the other units back",
    },
    "cutoff": {
        "type": int,
        "metavar": "T",
        "help": "fit only the counts up to T, and add the other units back",
    },
    "trials": {
        "type": int,
        "help": "the number of lists or occasions, which is the most times that a unit can be seen",
    },
    "inflate": {
        "choices": values_of("inflate"),
        "help": "whether extra ones are a share of all units or of those seen (default "
        "before-truncation)",
    },
    "kernel": {
        "choices": all_choices("kernel"),
        "help": "the distribution that a closed form such as chao is built on (default poisson)",
    },
    "shape": {"type": float, "help": "the shape of the negative-binomial kernel"},
    "form": {
        "choices": all_choices("form"),
        "metavar": "FORM",
        "help": "a variant of the method, such as bias-corrected; `crjax methods` lists them",
    },
    "order": {
        "type": int,
        "metavar": "K",
        "help": "the order of the jackknife (default: chosen by sequential tests)",
    },
    "variance": {
        "choices": all_choices("variance"),
        "help": "the variance of a closed form: by the delta method, or by the papers' "
        "conditioning",
    },
    "prior": {
        "choices": all_choices("prior"),
        "help": "the prior on rates in empirical-bayes (default mixture)",
    },
    "model": {
        "choices": all_choices("model"),
        "help": "whether a first capture changes the chance of later ones: not in mt, but in mtb, "
        "mb and mbh",
    },
    "delta": {"type": float, "help": "hold the adjustment delta of adjusted-profile at this value"},
    "adjustment": {
        "type": float,
        "metavar": "K",
        "help": "set the adjustment delta of adjusted-profile to 1 - K/N",
    },
    "behaviour": {
        "type": _range,
        "metavar": "LOW,HIGH",
        "help": "for two-list-bayes: the prior range of the factor by which the first list "
        "changes the chance of the second (default 0.5,2)",
    },
    "terms": {
        "help": "the interactions of a log-linear model, as in 'a:b + b:c'; or pairs for all "
        "pairs; or bic, aic or stepwise to search"
    },
    "heterogeneity": {
        "choices": all_choices("heterogeneity"),
        "help": "the terms by which a log-linear model lets units differ (default none)",
    },
    "equal_lists": {
        "action": "store_true",
        "default": None,
        "help": "give every list or occasion the same chance of seeing a unit",
    },
    "inflated_at": {
        "type": int,
        "metavar": "K",
        "help": "the count at which an inflated model has its extra units (default 1)",
    },
    "extra_ones": {
        "type": _share,
        "metavar": "SHARE",
        "help": "for auto: the largest share of the units seen that may be spurious singletons; 0 "
        "rules them out",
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
    """The action for a flag that may be given only once, lest a value be dropped."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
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
    "the data, as text, a workbook, Parquet, Stata, SPSS, SAS, RDS or MARK, or - for "
    "standard input; "
    "give several for several samples or, with --id-column, for several lists"
)
_READING_FLAGS: dict[str, dict[str, Any]] = {
    "layout": {
        "action": Once,
        "choices": LAYOUTS,
        "metavar": "LAYOUT",
        "help": f"what the rows and columns of the table are: {', '.join(LAYOUTS)}",
    },
    "count_column": _column(
        "the column with the times that a unit was seen; give any column by its name, or "
        "by its number from 1"
    ),
    "frequency_column": _column(
        "the column with the number of units that have each count or history"
    ),
    "id_column": _column("the column that identifies a unit; give A,B if it takes two"),
    "list_column": _column("the column that names the list which each record is from"),
    "occasion_column": _column(
        "the column that names the occasions; in a log, a unit counts once on each"
    ),
    "quantity_column": _column(
        "the column of a log that says how many were found, or whether any was"
    ),
    "lists": _columns("the columns that each mark the units on one list"),
    "abundance_columns": _columns(
        "the columns with the abundances, in a table of species and samples"
    ),
    "caught_column": _column("the column with the whole catch of each occasion"),
    "new_column": _column(
        "the column with the number caught for the first time, in place of --caught-column"
    ),
    "recaptured_column": _column(
        "the column with the number caught that already had a mark; or, with a row for "
        "each unit, its captures after the first"
    ),
    "released_column": _column("the column with the number that were put back with a mark"),
    "newly_marked_column": _column(
        "the column with the number given their first mark, in place of --released-column"
    ),
    "marked_column": _column(
        "the column with the marked units at large before each occasion, in place of "
        "--released-column"
    ),
    "effort_column": _column("the column with the effort of each removal pass"),
    "pass_columns": _columns("the columns with the catch of each removal pass, in order"),
    "ignore_columns": _columns("the columns to leave out"),
    "by": _column("the column whose values split the units into groups; give A,B for several"),
    "blank_is_zero": {
        "action": "store_true",
        "help": "read a blank or NA among the figures as 0, and do not refuse it",
    },
    "header": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether the first row names the columns (default: its values tell)",
    },
    "totals": {
        "action": argparse.BooleanOptionalAction,
        "help": "whether a row that adds up the others is left out (default: it is)",
    },
    "sheet": _column("the sheet of a workbook to read, or the object in a file of R"),
    "encoding": _column("the code page of a text file, such as cp874"),
    "date_order": {"choices": DATE_ORDERS, "help": "how to read a date such as 05/10/2021"},
}


def add_reading_flags(
    parser: argparse.ArgumentParser, only: Container[str] = _READING_FLAGS
) -> None:
    """Add the flags that say how a file is to be read, or `only` some of them."""
    group = parser.add_argument_group("how to read FILE, where that is not clear")
    for name, settings in _READING_FLAGS.items():
        if name in only:
            group.add_argument(flag(name), default=None, **settings)


def reading_choices(parsed: argparse.Namespace) -> dict[str, Any]:
    """Give the reading flags that were used, as arguments of `read`."""
    given = {name: getattr(parsed, name, None) for name in _READING_FLAGS}
    return {name: value for name, value in given.items() if value is not None}


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that give the data and any validation sample."""
    data = parser.add_argument_group("data")
    source = data.add_mutually_exclusive_group(required=True)
    source.add_argument("files", nargs="*", default=[], metavar="FILE", help=FILE_HELP)
    source.add_argument(
        "--counts",
        metavar="F1,F2,...",
        help="the numbers of units seen once, twice, ...; end with + if the last class is "
        "open, as in 28,16+",
    )
    source.add_argument(
        "--two-lists",
        metavar="BOTH,FIRST,SECOND",
        help="the numbers of units on both lists, on the first alone, and on the second alone",
    )
    source.add_argument(
        "--list-sizes",
        metavar="FIRST,SECOND,BOTH",
        help="the sizes of two lists, and their overlap",
    )
    source.add_argument(
        "--dataset", metavar="NAME", help="use a published table; `crjax datasets` lists them"
    )
    data.add_argument(
        "--pair", metavar="A,B", help="use only these two of the lists, by name or number"
    )

    add_reading_flags(parser)

    group = parser.add_argument_group("validation sample, in which zeros were observed too")
    validation = group.add_mutually_exclusive_group()
    validation.add_argument(
        "--validation",
        metavar="FILE",
        help="read it from a frequency table that has a row for the count 0",
    )
    validation.add_argument(
        "--validation-counts",
        metavar="G0,G1,...",
        help="the numbers of its units seen never, once, twice, ...",
    )
    validation.add_argument(
        "--dataset-validation",
        action="store_true",
        help="use the validation sample that comes with --dataset",
    )


def add_option_flags(
    parser: argparse.ArgumentParser,
    without: Container[str] = (),
    only: Container[str] = _OPTION_FLAGS,
) -> None:
    """Add a flag for each option of `estimate`, or for some of them."""
    group = parser.add_argument_group("options, each for the methods that take it")
    for name, settings in _OPTION_FLAGS.items():
        if name in only and name not in without:
            group.add_argument(flag(name), **settings)


def data(parsed: argparse.Namespace, part: object = None) -> Data | Samples:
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
    """Read the files that the flags name, with an account of every row and column."""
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
    """Give the options of `estimate` from the flags, with None for each that was left out."""
    return {name: getattr(parsed, name, None) for name in _OPTION_FLAGS}


def chosen_options(parsed: argparse.Namespace) -> dict[str, Any]:
    """Give the options of `estimate` from the flags, with any validation sample read in."""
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
