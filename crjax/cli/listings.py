"""`crjax datasets` and `crjax methods`, which list what comes with crjax."""

import argparse
from typing import Any

from crjax.api.catalogue import METHODS
from crjax.api.method import COMMON_OPTIONS, Method
from crjax.cli.arguments import Command
from crjax.data import dataset
from crjax.data.kinds import kind_of
from crjax.render import strict_json
from crjax.render.columns import paragraph


def add_to(command: Command) -> None:
    for name, run in (("datasets", _datasets), ("methods", _methods)):
        parser = command(name, f"list the {name} that come with crjax", run)
        parser.add_argument("--json", action="store_true", help="print the list as JSON")


def _datasets(parsed: argparse.Namespace) -> str:
    entries = [_dataset_entry(dataset.load(name)) for name in dataset.names()]
    if parsed.json:
        return strict_json.dumps(entries)

    def block(entry: dict[str, Any]) -> str:
        facts = [entry["kind"], f"{entry['observed']:,} seen"]
        facts += [f"true size {entry['true_size']:,}"] if entry["true_size"] else []
        facts += ["with a validation sample"] if entry["has_validation"] else []
        details = paragraph(f"{entry['description']} Source: {entry['source']}.", "    ")
        return f"{entry['name']} ({', '.join(facts)})\n{details}"

    return "\n".join(map(block, entries))


def _dataset_entry(held: dataset.Dataset) -> dict[str, Any]:
    return {
        "name": held.name,
        "kind": kind_of(held.data).name,
        "observed": held.data.observed,
        "true_size": held.true_size,
        "has_validation": held.validation is not None,
        "description": held.description,
        "source": held.source,
    }


def _methods(parsed: argparse.Namespace) -> str:
    entries = [_method_entry(method) for method in METHODS.values()]
    if parsed.json:
        return strict_json.dumps(entries)

    def block(entry: dict[str, Any]) -> str:
        own = [f"{k} ({' | '.join(v)})" if v else k for k, v in entry["options"].items()]
        heading = f"{entry['name']} ({entry['data']}): {entry['assumes']}"
        return f"{heading}\n{paragraph('options: ' + ', '.join(own), '    ')}" if own else heading

    common = f"Every method takes: {', '.join(sorted(COMMON_OPTIONS))}. auto has its own interval."
    common += " Those for counts and lists also take missed_links."
    return "\n".join([*map(block, entries), "", common])


def _method_entry(method: Method) -> dict[str, Any]:
    own = sorted(method.options - COMMON_OPTIONS - {"missed_links"})
    return {
        "name": method.name,
        "data": method.kind.name,
        "assumes": method.assumes,
        "options": {name: method.choices.get(name) for name in own},
    }
