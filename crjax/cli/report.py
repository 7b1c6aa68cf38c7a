"""`crjax report`, which writes an analysis as one HTML page."""

import argparse
import os
import re
import shlex
from pathlib import Path

import crjax
from crjax.cli import estimate
from crjax.cli.arguments import Command
from crjax.errors import InputError
from crjax.render.columns import plural
from crjax.render.files import write_whole


def add_to(command: Command) -> None:
    parser = command("report", "write an analysis as one HTML page, with plots", _run)
    estimate.add_analysis_flags(parser)
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        default=Path("report.html"),
        help="the file to write the page to (default report.html)",
    )
    parser.add_argument(
        "--title", default="How many were never seen?", help="the heading of the page"
    )


def _run(parsed: argparse.Namespace) -> str:
    check_replaceable(parsed.out)
    comparison = estimate.analyse(parsed)
    about = about_files(parsed.files) or estimate.about_dataset(parsed)
    command = as_typed(parsed, parsed.out)
    page = crjax.html_report(comparison, title=parsed.title, about=about, command=command)
    write_whole(parsed.out, page.encode(errors="replace"))
    return f"Wrote {parsed.out}"


def about_files(paths: list[str]) -> str:
    """Say which files the data came from, without their folders."""
    files = [Path(path).name for path in paths if path != "-"]
    return f"From the file{plural(len(files))} {', '.join(files)}." * bool(files)


def as_typed(parsed: argparse.Namespace, *written: Path | None) -> str:
    """Give the command as if run in its data's folder, which a page should not name."""
    others = (getattr(parsed, name, None) for name in ("validation", "predict", "population"))
    read = [*parsed.files, *others]
    places = {Path(path): Path(path).absolute() for path in read if path not in (None, "-")}
    names = {path: Path(path.name) for path in written if path}
    try:
        folder = Path(os.path.commonpath([place.parent for place in places.values()]))
        names |= {path: place.relative_to(folder) for path, place in places.items()}
    except ValueError:  # There is no file, or they are on different drives.
        names |= {path: Path(path.name) for path in places}

    def shortened(argument: str) -> str:
        flag = found[0] if (found := re.match(r"--[\w-]+=|-o", argument)) else ""
        value = argument.removeprefix(flag)
        name = names[Path(value)].as_posix() if value and Path(value) in names else value
        return flag + "./" * (name != value and name.startswith("-")) + name

    return shlex.join(["crjax", *map(shortened, parsed.typed)])


def check_replaceable(path: Path) -> None:
    """Refuse to write a report into a missing folder, or over a file that is no report."""
    from crjax.display.page import SIGNATURE

    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent} to write the report in.")
    try:
        with path.open("rb") as file:
            is_replaceable = (
                file.read(len(SIGNATURE)) in (b"", SIGNATURE.encode()) and path.is_file()
            )
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot write {path} ({error.strerror}).") from None
    if not is_replaceable:
        raise InputError(f"{path} exists and is not a crjax report. Choose another name.")
