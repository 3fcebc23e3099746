"""Fonts for names in scripts that matplotlib's own font lacks.

Saved pictures take such letters from any installed font. On a user's own axes, matplotlib's
``font.family`` decides.
"""

import warnings
from collections.abc import Iterator
from functools import cache

import matplotlib
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text

from ..survey.soundings import Soundings

_NO_LETTER = 0x10FFFF  # only a font of placeholders has a glyph for it


def add_fallback_fonts(figure: Figure) -> None:
    """Let each text of `figure` take the letters that its font lacks from installed fonts."""
    for text in _shown_texts(figure):
        if families := sorted(set(filter(None, _fallbacks(text.get_text()).values()))):
            text.set_fontfamily([*text.get_fontfamily(), *families])


def _shown_texts(artist: Artist) -> Iterator[Text]:
    """Unlike ``findobj``, this does not make the ticks of hidden axes."""
    if artist.get_visible():
        if isinstance(artist, Text):
            yield artist
        for child in artist.get_children():
            yield from _shown_texts(child)


def warn_of_missing_font(soundings: Soundings) -> None:
    """Warn once if some names of stations, lines or channels can be drawn by no font."""
    names = [*soundings.station, *dict.fromkeys(soundings.line), *soundings.systems]
    missing = {letter for letter, family in _fallbacks("".join(names)).items() if family is None}
    if missing:
        name = next(name for name in names if missing.intersection(name))
        warnings.warn(
            f"no installed font has the letters of {name!r}, so figures show boxes for them; "
            "install one that does (Noto Sans CJK for Chinese, Japanese and Korean), and delete "
            f"the font list in {matplotlib.get_cachedir()}",
            stacklevel=4,
        )


def _fallbacks(text: str) -> dict[str, str | None]:
    """For each letter that the usual fonts lack, a family that has it, or None."""
    if text.isascii():
        return {}
    families = matplotlib.rcParams["font.family"]
    usual = [font_manager.findfont(FontProperties(family=[name])) for name in families]
    return {
        letter: _family_with(letter)
        for letter in set(text)
        if letter.isprintable() and not any(_has(path, ord(letter)) for path in usual)
    }


@cache
def _family_with(letter: str) -> str | None:
    return next((name for name, path in _installed() if _has(path, ord(letter))), None)


@cache
def _installed() -> list[tuple[str, str]]:
    """The regular fonts as family and file, sans serif first."""
    listed = font_manager.fontManager.ttflist
    regular = {(f.name, f.fname) for f in listed if (f.style, f.weight) == ("normal", 400)}
    fonts = sorted(regular, key=lambda font: ("Sans" not in font[0], font))
    # matplotlib's other fonts hold mathematics or placeholders.
    bundled = matplotlib.get_data_path()
    return [
        (name, path)
        for name, path in fonts
        if not (path.startswith(bundled) or _has(path, _NO_LETTER))
    ]


def _has(path: str, code: int) -> bool:
    try:
        return font_manager.get_font(path).get_char_index(code) != 0
    except (OSError, RuntimeError):  # a font that was removed, or is damaged
        return False
