"""Models and formulas that a study names as `module:name`, and other code in its file."""

import dataclasses
import re
import sys
from collections.abc import Mapping
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from crjax.errors import InputError, located
from crjax.models.base import Model

_REFERENCE = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")
_OF_A_NAME = re.compile(r"(?<![\w)])(?:C|factor|log|sqrt|offset)\(\w+\)")


def with_imports(study: dict[str, Any], is_allowed: bool, folder: Path) -> dict[str, Any]:
    """Modules are looked for beside the study, in the working folder, and among those installed."""

    def resolved(entry: object, key: str) -> Any:
        given = dict(entry) if isinstance(entry, Mapping) else {key: entry}
        if not (isinstance(name := given.get(key), str) and _REFERENCE.fullmatch(name)):
            return entry
        if not is_allowed:
            raise InputError(
                f"{name!r} is Python code, which would be run. If you trust this study, give "
                "--allow-code, or allow_code=True."
            )
        found = _imported(name, folder)
        if key == "model" and isinstance(found, type) and issubclass(found, Model):
            own = [field.name for field in dataclasses.fields(found) if field.name in given]
            try:
                found = found(**{name: given.pop(name) for name in own})
            except TypeError as error:
                raise InputError(f"cannot make {name} from these keys ({error}).") from None
        return given | {key: found}

    for part, key in (("scenarios", "model"), ("methods", "method"), ("tests", "test")):
        if isinstance(study.get(part), list | tuple):
            with located(part):
                study = study | {part: [resolved(entry, key) for entry in study[part]]}
    return study


def check_formulas(study: Mapping[str, Any]) -> None:
    """Refuse any that could run code: all but names, their signs, and a few functions of a name."""
    parts = (study.get(part) for part in ("scenarios", "methods"))
    entries = [x for part in parts if isinstance(part, list) for x in part if isinstance(x, dict)]
    for entry in entries:
        others = others.values() if isinstance(others := entry.get("formulas"), dict) else ()
        for text in (x for x in (entry.get("formula"), *others) if isinstance(x, str)):
            if not re.fullmatch(r"[\w +*:/~-]*", _OF_A_NAME.sub("", text)):
                raise InputError(
                    f"the formula {text!r} holds Python code, which would be run. If you trust "
                    "this study, give --allow-code, or allow_code=True."
                )


def _imported(reference: str, folder: Path) -> Any:
    module, _, name = reference.partition(":")
    before = list(sys.path)
    sys.path[:0] = [str(folder.absolute()), str(Path.cwd())]
    try:
        return reduce(getattr, name.split("."), import_module(module))
    except Exception as error:
        raise InputError(f"cannot import {reference} ({type(error).__name__}: {error}).") from error
    finally:
        sys.path[:] = before
