"""Fonts for labels in scripts that matplotlib's own font lacks, such as Japanese."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager, rc_context
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from stochipm.errors import ResultWarning

log = logging.getLogger(__name__)

NO_FONT = ResultWarning(
    "No installed font has all the letters of your labels, so figures show boxes in their place.",
    "Install one that does, such as Noto Sans CJK, and remake the figures with --forceall; or write the labels in "
    "Latin letters.",
    quantities=(),
)


@cache
def _letters_of(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError, ValueError):
        font = FT2Font(path)
        if font.scalable and "lastresort" not in font.family_name.replace(" ", "").lower():  # which draws only boxes
            return frozenset(font.get_charmap())
    return frozenset()


@cache
def _families_with(letters: frozenset[int]) -> tuple[list[str], bool]:
    """Return the installed font families that have some of these letters, and whether together they have all."""
    families, lacking = [], set(letters)
    # The system is searched anew, since matplotlib's own list of fonts may be out of date.
    plainest_first = sorted(font_manager.findSystemFonts(), key=lambda p: ("Sans" not in p, "Regular" not in p, p))
    for path in plainest_first:
        if lacking and lacking & _letters_of(path):
            with suppress(OSError, RuntimeError, ValueError, NotImplementedError):
                font_manager.fontManager.addfont(path)
                families.append(FT2Font(path).family_name)
                lacking -= _letters_of(path)
    return families, not lacking


def choose_fonts(figure: Figure) -> bool | None:
    """Add fonts for any letters that the usual one lacks. Return whether all were found, or None if it lacks none."""
    texts = figure.findobj(Text)
    usual = _letters_of(font_manager.findfont(font_manager.FontProperties()))
    lacking = frozenset(ord(letter) for text in texts for letter in text.get_text() if letter.isprintable()) - usual
    if not lacking:
        return None
    families, are_enough = _families_with(lacking)
    for text in texts:
        text.set_fontfamily([*text.get_fontfamily(), *families])
    return are_enough


@contextmanager
def with_fonts_for(figure: Figure) -> Iterator[None]:
    are_enough = choose_fonts(figure)
    if are_enough is False:
        log.warning(NO_FONT)
    # A PDF can hold only a TrueType font whole.
    with warnings.catch_warnings(), rc_context({} if are_enough is None else {"pdf.fonttype": 3}):
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


@contextmanager
def without_layout_tables() -> Iterator[None]:
    """A PDF places each glyph itself, yet trimming a font's tables for that takes a third of the time to save it."""
    from fontTools.subset import Options  # matplotlib's, and slow to import

    dropped, added = getattr(Options, "_drop_tables_default", []), ["GDEF", "GPOS", "GSUB", "MATH"]
    dropped += added
    try:
        yield
    finally:
        del dropped[-len(added) :]
