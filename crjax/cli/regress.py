"""`crjax regress`, which estimates the size from units with covariates."""

import argparse
import re
from functools import partial
from pathlib import Path

import crjax
from crjax.api import catalogue
from crjax.cli import arguments, imputations, output, report
from crjax.cli.arguments import Command
from crjax.errors import InputError
from crjax.render import strict_json
from crjax.render.columns import document, paragraph
from crjax.render.files import write_whole

_READING = (
    "id_column",
    "list_column",
    "occasion_column",
    "sheet",
    "encoding",
    "date_order",
    "totals",
)


def add_to(command: Command) -> None:
    parser = command("regress", "estimate the size from units with covariates", _run)
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a table with one row for each unit, or - for standard input; with --id-column, "
        "the lists' records",
    )
    parser.add_argument(
        "--formula",
        action="append",
        required=True,
        help="the model's formula, such as 'captures ~ gender + age' or 'police + clinic ~ "
        "age', which is run as code; "
        "repeat it for other parameters, as in 'inflation ~ gender'",
    )
    parser.add_argument(
        "--method",
        default="poisson",
        metavar="NAME",
        help=f"the method (default poisson): {', '.join(catalogue.REGRESSIONS)}",
    )
    parser.add_argument(
        "--by",
        action="append",
        dest="strata",
        metavar="A,B,...",
        help="print the size of each group of these columns too; may be repeated",
    )
    parser.add_argument(
        "--equal-slopes",
        action="store_true",
        help="give all lists the same slopes, so that they differ only in their intercepts",
    )
    parser.add_argument(
        "--absent",
        action="append",
        metavar="LIST:COLUMN=A,B",
        help="say where a list does not operate, as in ngo:year=2019,2020; may be repeated; "
        "'none' says that all operate everywhere",
    )
    parser.add_argument(
        "--weights",
        metavar="COLUMN",
        help="the column with the number of units that each row stands for",
    )
    parser.add_argument(
        "--offset",
        metavar="COLUMN",
        help="the column to add to the linear predictor, such as the log of the time at risk",
    )
    parser.add_argument(
        "--clusters",
        metavar="COLUMN",
        help="the column of clinics, herds or other groups whose units are seen alike, for "
        "robust errors",
    )
    parser.add_argument(
        "--validation",
        metavar="FILE",
        help="a validation sample with the same columns, in which a count may be 0",
    )
    parser.add_argument(
        "--predict",
        metavar="FILE",
        help="predict the chance of being seen for each row of covariates in this file",
    )
    parser.add_argument(
        "--information",
        choices=catalogue.INFORMATION,
        default="observed",
        help="the information that gives the standard errors (default observed)",
    )
    parser.add_argument(
        "--optimizer",
        choices=catalogue.OPTIMIZERS,
        help="how to search for the maximum (default: newton, after lbfgs for a wide design)",
    )
    arguments.add_reading_flags(parser, only=_READING)
    parser.add_argument(
        "--report",
        type=Path,
        metavar="HTML",
        help="write the fit and its strata as a page to this file",
    )
    parser.add_argument(
        "--stress",
        action="store_true",
        help="test the method in simulations of registers like this one",
    )
    parser.add_argument(
        "--units",
        type=Path,
        metavar="CSV",
        help="write each unit's residual and influence to this new file",
    )
    imputations.add_flags(parser)
    arguments.add_option_flags(
        parser, only={x for m in catalogue.REGRESSIONS.values() for x in m.options}
    )
    output.add_flags(parser, has_table=True)


def _run(parsed: argparse.Namespace) -> str:
    catalogue.with_covariates(catalogue.find(parsed.method))
    if parsed.units is not None and (parsed.units.exists() or not parsed.units.parent.is_dir()):
        raise InputError(f"{parsed.units} exists, or its folder does not. Choose another name.")
    if parsed.report is not None:
        report.check_replaceable(parsed.report)
    if parsed.format != "text" and (parsed.stress or parsed.predict or (parsed.strata or [])[1:]):
        raise InputError(
            "--format prints one table, so it takes one --by at most, and no --stress or --predict."
        )
    is_pooled = bool(parsed.missing or parsed.imputation_column)
    if is_pooled and (parsed.stress or parsed.predict or parsed.units):
        raise InputError(
            "--stress, --predict and --units need one fit, and not pooled imputations."
        )
    main, *others = parsed.formula
    own = "weights", "offset", "clusters", "validation", "information", "optimizer", "equal_slopes"
    named = {name: getattr(parsed, name) for name in own}
    named |= arguments.option_values(parsed) | arguments.reading_choices(parsed)
    named |= {"formulas": _by_parameter(others), "absent": _absent(parsed.absent)}
    fit = imputations.fitted(parsed, partial(crjax.regress, main, method=parsed.method, **named))
    columns = {by: [name.strip() for name in by.split(",")] for by in parsed.strata or []}
    strata = {by: fit.strata(*names) for by, names in columns.items()}
    stress = crjax.stress(fit, seed=parsed.seed) if parsed.stress else None
    predicted = None if parsed.predict is None else fit.predict(parsed.predict)
    if parsed.units is not None:
        write_whole(parsed.units, fit.units().beside(fit.influence()).to_csv().encode())
    if parsed.report is not None:
        command = report.as_typed(parsed, parsed.report, parsed.units)
        about = report.about_files(parsed.files)
        page = crjax.html_report(fit, about=about, by=columns.values(), command=command)
        write_whole(parsed.report, page.encode(errors="replace"))
    one = fit.fits[0] if is_pooled else fit
    if parsed.format != "text":
        by = next(iter(columns.values()), None)
        table = fit if by is None else crjax.strata(fit, by=by, seed=parsed.seed)
        return output.exported(table, parsed.format, [fit.read_as, fit._beside()], table.warnings)
    if parsed.json:
        parts = {"frequencies": list(one.frequencies()), "read_as": fit.read_as}
        parts["auto"] = one._by_auto.to_dict()
        parts |= {} if predicted is None else {"predictions": list(predicted)}
        parts |= {} if stress is None else {"stress": stress.to_dict()}
        return strict_json.dumps(
            {"observed": fit.observed, "estimates": [fit.to_dict()]}
            | {"strata": {by: list(sizes) for by, sizes in strata.items()}, **parts}
        )
    sections = [f"By {by}:\n{sizes.in_full()}" for by, sizes in strata.items()]
    frequencies, which = one.frequencies(), ", in the first imputation" * is_pooled
    sections.append(f"Units with each {next(iter(next(iter(frequencies))))}{which}:\n{frequencies}")
    sections += [] if predicted is None else [f"Predictions:\n{predicted}"]
    tested = [] if stress is None else [stress]
    text = document(paragraph(fit.read_as or ""), fit._summary(*sections), *map(str, tested))
    return output.with_paragraph(parsed, text, fit, *tested)


def _absent(given: list[str] | None) -> dict[str, dict[str, list[str]]] | None:
    if given is None or given == ["none"]:
        return None if given is None else {}
    found = {}
    for text in given:
        parts = re.fullmatch(r"(.+?):(.+?)=(.+)", text)
        if parts is None or parts[1].strip() in found:
            raise InputError(
                f"--absent is as in ngo:year=2019,2020, once for a list, not {text!r}."
            )
        found[parts[1].strip()] = {parts[2].strip(): [x.strip() for x in parts[3].split(",")]}
    return found


def _by_parameter(formulas: list[str]) -> dict[str, str]:
    found = {}
    for text in formulas:
        name, tilde, terms = (part.strip() for part in text.partition("~"))
        if not (name and tilde) or name in found:
            raise InputError(
                f"{text!r} needs a parameter of its own on its left, as in 'shape ~ age'."
            )
        found[name] = f"~ {terms}"
    return found
