"""The flags that say where the data are, and those that stand for options."""

import argparse
from typing import Any

from crjax.api import options
from crjax.data import dataset
from crjax.data.counts import Counts
from crjax.data.reading import parse_list, read
from crjax.errors import InputError

_OPTION_FLAGS: dict[str, dict[str, Any]] = {
    "level": {"type": float, "help": "confidence level (default 0.95)"},
    "interval": {"choices": options.INTERVALS, "help": "kind of interval (default log)"},
    "likelihood": {"choices": options.LIKELIHOODS, "help": "for models (default conditional)"},
    "components": {"type": int, "metavar": "S", "help": "groups in a mixture (default: by BIC)"},
    "min_count": {"type": int, "metavar": "K", "help": "fit the counts from K up"},
    "cutoff": {"type": int, "metavar": "T", "help": "fit the counts up to T"},
    "trials": {"type": int, "help": "number of lists or occasions, for binomial models"},
    "inflate": {"choices": options.INFLATIONS, "help": "when a ztoi model adds its extra ones"},
}


def add_data_flags(parser: argparse.ArgumentParser) -> None:
    source = parser.add_argument_group("data").add_mutually_exclusive_group(required=True)
    source.add_argument(
        "file", nargs="?", metavar="FILE", help="CSV file with columns count and frequency"
    )
    source.add_argument(
        "--counts",
        metavar="F1,F2,...",
        help="units seen once, twice, ...; end with + if the last class is open, as in 28,16+",
    )
    source.add_argument("--dataset", metavar="NAME", help="a bundled table, such as chiang-mai")

    group = parser.add_argument_group("validation sample, in which zeros were observed too")
    validation = group.add_mutually_exclusive_group()
    validation.add_argument("--validation", metavar="FILE", help="CSV file with a row for 0")
    validation.add_argument("--validation-counts", metavar="G0,G1,...", help="zeros first")
    validation.add_argument(
        "--dataset-validation", action="store_true", help="the one that comes with --dataset"
    )


def add_option_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("options, each for the methods that take it")
    for name, settings in _OPTION_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def data(parsed: argparse.Namespace) -> Counts | dataset.Dataset:
    if parsed.dataset is not None:
        return dataset.load(parsed.dataset)
    return read(parsed.file) if parsed.counts is None else _listed("--counts", parsed.counts, 1)


def chosen_options(parsed: argparse.Namespace) -> dict[str, Any]:
    chosen = {name: getattr(parsed, name) for name in _OPTION_FLAGS}
    return chosen | {"validation": _validation(parsed)}


def _validation(parsed: argparse.Namespace) -> Counts | dataset.Dataset | None:
    if parsed.dataset_validation:
        if parsed.dataset is None:
            raise InputError("--dataset-validation goes with --dataset.")
        return dataset.load(parsed.dataset)
    if parsed.validation_counts is not None:
        return _listed("--validation-counts", parsed.validation_counts, 0)
    return None if parsed.validation is None else read(parsed.validation)


def _listed(flag: str, text: str, first: int) -> Counts:
    try:
        return parse_list(text, first)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
