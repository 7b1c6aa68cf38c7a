"""Fonts for users' labels, which may be in any script."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.text import Text


def covering(labels: Iterable[str]) -> list[str]:
    """List the usual font families, then installed ones with letters that those lack."""
    families = list(rcParams["font.family"])
    lacking = _lacking("".join(labels), families)
    for family in _installed() if lacking else ():
        if lacking and (left := _lacking(lacking, [family])) != lacking:
            families, lacking = [*families, family], left
    return families


def undrawn(figure: Figure) -> str:
    """Give the letters in a figure that no font of their label has."""
    texts = (text for text in figure.findobj(Text) if text.get_visible())
    return "".join(sorted({x for t in texts for x in _lacking(t.get_text(), t.get_fontfamily())}))


def _lacking(text: str, families: Iterable[str]) -> str:
    letters = {letter for letter in text if not letter.isascii() and letter.isprintable()}
    for family in families if letters else ():
        # A font may have been removed since matplotlib listed it.
        with suppress(OSError, RuntimeError, ValueError):
            path = font_manager.findfont(FontProperties(family=[family]), fallback_to_default=False)
            font = font_manager.get_font(path)
            letters = {letter for letter in letters if not font.get_char_index(ord(letter))}
    return "".join(sorted(letters))


@cache
def _installed() -> list[str]:
    """List the installed families, sans-serif first, with any that Matplotlib has missed."""
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):
            fontManager.addfont(path)
    # Asking for a family with no regular weight logs a warning, and Last Resort has only boxes.
    regular = (x.name for x in fontManager.ttflist if (x.weight, x.style) == (400, "normal"))
    names = {name for name in regular if not name.startswith("Last Resort")}
    return sorted(names, key=lambda name: ("Sans" not in name, name))
