"""Printing λ on a console that has no Greek, such as one in Windows-1252."""

import codecs
import io
import sys
import unicodedata

SYMBOLS = {"−": "-", "–": "-", "—": "-", "⁻": "^-", "±": "+/-", "×": "x", "≤": "<=", "≥": ">=", "≈": "~", "→": "->"}
SYMBOLS |= {"²": "^2", "…": "...", "‘": "'", "’": "'", "“": '"', "”": '"', "λ": "lambda"}  # Unicode spells it "lamda"


def spell_out_missing_characters() -> None:
    """From now on, what the console cannot show is printed in ASCII, and raises no error."""
    codecs.register_error("stochipm.spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="stochipm.spell_out")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(character: str) -> str:
    """Other letters are escaped and not stripped of their accents, so that two of a user's labels never look alike."""
    if character in SYMBOLS:
        return SYMBOLS[character]
    if "α" <= character <= "ω":
        return unicodedata.name(character).split()[-1].lower()
    if unicodedata.category(character) == "No" and character.isdigit():  # as in R₀ and 10⁻⁶
        return str(unicodedata.digit(character))
    return character.encode("ascii", "backslashreplace").decode()
