"""Text in a CSV cell that a spreadsheet must not run or convert, and that must read back unchanged.

A leading apostrophe marks text, as it does in a spreadsheet. Characters that reading would strip or change are
spelt as xlsx spells them: a carriage return is `_x000D_`.
"""

import re

INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
BLANKS = "".join(filter(str.isspace, map(chr, range(0x3001)))) + INVISIBLE
UNBREAKABLE = "\u00a0\u202f"

_CODES = "|".join(f"{ord(character):04X}" for character in BLANKS + "\0_")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
# Text such as 007, 1.10, 2E5, 1-2 and MAR-1, whose spelling is lost once it is a number or a date.
_CONVERTED = re.compile(
    rf"'*(?:0\d+|\d{{16,}}|\d+\.\d*0|\d+e\d+|\d+(?:[-/:]\d+){{1,2}}|\d+(?:\.\d+){{2}}|{_MONTH}-?\d+|\d+-?{_MONTH})",
    re.IGNORECASE | re.ASCII,
)
_FRAGILE = re.compile(rf"\A[{BLANKS}]|[{BLANKS}]\Z|[\r\0{UNBREAKABLE}]|_(?=x(?:{_CODES}))")
_SPELT = re.compile(rf"_x({_CODES})_")
_SIGNS = re.compile(r"'[=+\-@\t\w]|_x[0-9A-F]{4}_")


def plain_spaces(text: str) -> str:
    """Text with ordinary spaces for non-breaking ones, which look the same in an id."""
    for space in UNBREAKABLE:
        text = text.replace(space, " ")
    return text


def escape(text: str, *, plain: bool = False) -> str:
    """The cell for a text. A `plain` cell is for programs, and so is not guarded against becoming a date or number."""
    guarded = _CONVERTED.fullmatch(text) and (not plain or text.startswith("'"))
    marked = f"'{text}" if guarded or _FORMULA.match(text) else text
    return _FRAGILE.sub(lambda match: f"_x{ord(match[0]):04X}_", marked)


def unescape(cell: str) -> str:
    """The text of a cell."""
    text = _SPELT.sub(lambda match: chr(int(match[1], 16)), cell)
    return text[1:] if text.startswith("'") and (_FORMULA.match(text) or _CONVERTED.fullmatch(text)) else text


def has_escapes(text: str) -> bool:
    """Whether any cell in this text may need `unescape`."""
    return ("'" in text or "_x" in text) and _SIGNS.search(text) is not None
