"""From the text of an `.inp` file to WNTR's model.

WNTR lets a repeated id replace the first, takes an unknown pattern for none, and often names no line in its errors. So
the lines that matter are checked first, and it is shown only those.
"""

import math
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from netrely.plugin import InputError, limits, suggest

_NODES, _LINKS = ("JUNCTIONS", "RESERVOIRS", "TANKS"), ("PIPES", "PUMPS", "VALVES")
_FIELDS = {
    "JUNCTIONS": ("id number number pattern", 2),
    "RESERVOIRS": ("id number pattern", 2),
    "TANKS": ("id number number number number number number word word", 6),
    "PIPES": ("id node node number number number number status", 6),
    "PUMPS": ("id node node word word word word word word word word", 5),
    "VALVES": ("id node node number word word number", 6),
    "DEMANDS": ("node number pattern", 2),
    "STATUS": ("link word", 2),
    "EMITTERS": ("node number", 2),
}
"""What each field of a section holds, and how many fields a line needs."""
_READ = (*_FIELDS, "PATTERNS", "CURVES", "CONTROLS", "RULES", "TIMES", "OPTIONS", "COORDINATES")
_UNUSED = ("TITLE", "TAGS", "ENERGY", "QUALITY", "SOURCES", "REACTIONS", "MIXING", "REPORT", "VERTICES", "LABELS")
_SECTIONS = {name.removesuffix("S"): name for name in (*_READ, *_UNUSED, "BACKDROP", "ROUGHNESS", "LEAKAGE", "END")}
_OPTIONS = ("UNITS", "HEADLOSS", "PATTERN", "DEMAND")
_STATUSES = ("OPEN", "CLOSED", "CV")
_AGAIN = "Correct it, or save the network again from EPANET."


class _Line(NamedTuple):
    number: int
    words: list[str]

    def refuse(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, f"line {self.number}")


def read_model(text: str) -> tuple[Any, list[str]]:
    """The model, and notices."""
    from wntr.epanet import InpFile

    sections = _sections(text)
    _check(sections)
    notices = ["The leakage of pipes is not counted as demand."] if sections["LEAKAGE"] else []
    sections["OPTIONS"] = [line for line in sections["OPTIONS"] if line.words[0].upper() in _OPTIONS]
    if not any(line.words[0].upper() == "UNITS" for line in sections["OPTIONS"]):
        sections["OPTIONS"].insert(0, _Line(0, ["UNITS", "GPM"]))
        notices.append("The file names no units, so they are EPANET's default. Is it cut short?")
    plain = "".join(f"[{name}]\n" + "".join(" ".join(line.words) + "\n" for line in sections[name]) for name in _READ)
    with TemporaryDirectory() as folder:
        (path := Path(folder, "network.inp")).write_text(plain, encoding="utf-8")
        try:
            return InpFile().read(str(path)), notices
        except Exception as error:  # It raises errors of many classes on a bad value.
            raise _located(error, [line for name in _READ for line in (None, *sections[name])]) from None


def _located(error: BaseException, lines: list[_Line | None]) -> InputError:
    """The error with its line, which WNTR's readers of sections hold as `lnum` when they fail."""
    error, place = error.__cause__ or error, ""
    frame = error.__traceback__
    while frame is not None:
        number = frame.tb_frame.f_locals.get("lnum") if frame.tb_frame.f_code.co_name.startswith("_read_") else None
        if isinstance(number, int) and 0 < number <= len(lines) and (line := lines[number - 1]):
            place = f"line {line.number}"
        frame = frame.tb_next
    reason = str(error.args[0] if error.args else type(error).__name__).partition(", at line")[0]
    return InputError(f"WNTR cannot read this ({reason:.160})", _AGAIN, place)


def _sections(text: str) -> defaultdict[str, list[_Line]]:
    sections: defaultdict[str, list[_Line]] = defaultdict(list)
    name, components = "", 0
    for number, content in enumerate(text.rstrip("\x1a").split("\n"), 1):
        if not (line := _Line(number, content.partition(";")[0].split())).words:
            continue
        if line.words[0].startswith("["):
            if (name := _section(line)) == "END":
                break
        elif not name:
            raise line.refuse("this is not an EPANET file, which starts with a section such as [TITLE]", _AGAIN)
        else:
            sections[name].append(line)
            if (components := components + (name in _NODES + _LINKS)) > limits.COMPONENTS:
                raise InputError(f"the network passes the limit of {limits.COMPONENTS:,} components", "Study a part.")
    if not any(sections[name] for name in _NODES):
        raise InputError("the file has no junctions", "Give an EPANET network.")
    return sections


def _section(line: _Line) -> str:
    name = "".join(line.words).upper().strip("[").partition("]")[0]
    if name in ("CONDUITS", "OUTFALLS", "SUBCATCHMENTS", "RAINGAGES", "EVAPORATION"):
        raise line.refuse("this is a SWMM model, which is not read", "Export its nodes and conduits as CSV tables.")
    if name.removesuffix("S") not in _SECTIONS:
        raise line.refuse(f"there is no section [{name:.40}] in EPANET", suggest(name, _SECTIONS.values()))
    return _SECTIONS[name.removesuffix("S")]


def _check(sections: defaultdict[str, list[_Line]]) -> None:
    known = {"node": _ids(sections, _NODES), "link": _ids(sections, _LINKS)}
    known["pattern"] = {line.words[0]: line.number for line in sections["PATTERNS"]}
    for line in sections["PIPES"]:
        if len(line.words) == 7 and line.words[6].upper() in _STATUSES:  # EPANET lets the minor loss be left out.
            line.words.insert(6, "0")
    for name, (layout, least) in _FIELDS.items():
        fields = layout.split()
        for line in sections[name]:
            if not least <= len(line.words) <= len(fields):
                problem = f"the line has {len(line.words)} fields, and one of [{name}] has {least} to {len(fields)}"
                raise line.refuse(problem, "Part the fields with blanks, and start a comment with a semicolon.")
            for field, word in zip(fields, line.words, strict=False):
                if field in known and word not in known[field]:
                    raise line.refuse(f"there is no {field} {word!r:.60}", suggest(word, known[field]))
                if field == "number" and not _is_number(word):
                    raise line.refuse(f"{word!r:.60} is not a number", "Give one, with a point as its decimal mark.")
                if field == "status" and word.upper() not in _STATUSES:
                    raise line.refuse(f"the status is {word!r:.60}", "Give OPEN, CLOSED or CV.")


def _ids(sections: defaultdict[str, list[_Line]], names: tuple[str, ...]) -> dict[str, int]:
    ids: dict[str, int] = {}
    for line in (line for name in names for line in sections[name]):
        if (first := ids.setdefault(line.words[0], line.number)) != line.number:
            raise line.refuse(f"duplicate id: {line.words[0]!r} is also in line {first}", "Give each its own id.")
    return ids


def _is_number(word: str) -> bool:
    try:
        return math.isfinite(float(word))
    except ValueError:
        return False
