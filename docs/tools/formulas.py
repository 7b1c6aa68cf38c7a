"""A MkDocs hook that typesets formulas as MathML, so that the site needs no script for them."""

import html
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.exceptions import PluginError

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_page_content(content: str, **_: Any) -> str:
    return _FORMULA.sub(_typeset, content)


def _typeset(found: re.Match[str]) -> str:
    source = html.unescape(found[2])
    mathml = convert(source, display="block" if found[1] == "div" else "inline")
    if "\\" in mathml:
        raise PluginError(f"a command in this formula is unknown: {source}")
    return mathml
