"""Runs the examples of a page, and puts their output into it.

- A block with `title="name"` is saved as that file.
- Python blocks all run, in one namespace.
- A shell block's `crjax` commands run if its output is shown, and are otherwise only parsed.
- A text block after `<!-- output -->` holds what the last block printed. `<!-- output 2 4 -->`
  holds its second and fourth paragraphs.
"""

import io
import re
import shlex
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any

from crjax.cli.main import main, parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

_BLOCK = re.compile(
    r"^(?P<opening>(?:<!-- output(?P<parts>[ \d]*)-->\n)?"
    r'```(?P<language>\w+)(?: title="(?P<file>.+)")?\n)(?P<body>(?s:.*?))^```$',
    re.MULTILINE,
)


class _Session:
    def __init__(self) -> None:
        self.names: dict[str, Any] = {"__name__": "example"}
        self.commands: list[list[str]] = []
        self.printed = ""
        self.python_output: list[str] = []

    def renewed(self, block: re.Match[str]) -> str:
        if block["parts"] is not None:
            return f"{block['opening']}{self._output(block['parts'])}\n```"
        if block["file"]:
            Path(block["file"]).write_text(block["body"], encoding="utf-8")
        elif block["language"] == "python":
            with redirect_stdout(io.StringIO()) as printed:
                exec(block["body"], self.names)
            self.commands, self.printed = [], printed.getvalue()
            self.python_output.append(self.printed)
        elif block["language"] == "sh":
            lines = block["body"].replace("\\\n", "").splitlines()
            calls = (re.search(r"(?:^|bin/)crjax (.*?)(?: &)?$", line) for line in lines)
            self.commands = [shlex.split(call[1], comments=True) for call in calls if call]
            self.printed = ""
            for command in self.commands:
                parser().parse_args(command)
        return block[0]

    def _output(self, parts: str) -> str:
        while self.commands:
            with redirect_stdout(io.StringIO()) as printed:
                if main(command := self.commands.pop(0)):
                    raise ValueError(f"crjax {shlex.join(command)} failed")
            self.printed += printed.getvalue()
        paragraphs = self.printed.rstrip("\n").split("\n\n")
        return "\n\n".join([paragraphs[int(at) - 1] for at in parts.split()] or paragraphs)


def renewed(page: str) -> str:
    session = _Session()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        found = _BLOCK.sub(session.renewed, page)
    if session.python_output and not any(session.python_output):
        raise ValueError("the page's Python examples print nothing")
    return found
