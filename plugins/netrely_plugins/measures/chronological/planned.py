"""Reading planned outages: a row for each time that a component is taken out."""

import math
from contextlib import suppress
from datetime import date, datetime, time

import numpy as np

from netrely.plugin import InputError, Ints, System, TableSource, listing, located, read_table
from netrely.plugin.chronology import Row
from netrely.plugin.measures import Profile

NO_OUTAGES: Ints = np.zeros((0, 3), dtype=np.int32)
_COLUMNS = ("id", "start", "end", "hours", "share")
_ROUNDING = 1e-9


def read_planned(source: TableSource, system: System, profile: Profile) -> tuple[Ints, list[str]]:
    """Rows of (first step, stop, event), and what a reader of the result should know.

    The table has the columns `id`, `start`, and `end` or `hours`. A `share` names one of the component's states.
    """
    table = read_table(source, known=_COLUMNS, required=["id", "start"], name="planned outages")
    if not {"end", "hours"} & set(table.columns):
        problem = f"there is no column 'end' or 'hours': the header has {listing(table.columns, most=12)}"
        raise InputError(problem, "Add the time of return as `end`, or the length as `hours`.", table.name)
    spells, unseen, by_date = [], [], False
    for row in table.rows:
        with located(row.place):
            event, (start, end) = _event(row, system), _span(row, profile)
        first, stop = (math.ceil(min(max(hour / profile.step - _ROUNDING, 0), profile.steps)) for hour in (start, end))
        if first < stop:
            spells.append((first, stop, event))
        else:
            unseen.append(table.row_numbers[row.index])
        by_date |= bool((moment := _date(row, "end")) and moment.time() == time())
    if unseen and not spells:
        remedy = "Give hours from the start of the profile, or its own dates as dates; or remove `planned_outages`."
        raise InputError(f"no outage is under way as any step of the {profile.hours:,} h starts", remedy, table.name)
    notices = list(table.notices)
    if not table.rows:
        notices.append(f"{table.name} has no rows, so no outage is planned.")
    if unseen:
        notices.append(f"{table.name}: no step of the profile starts within the outages in rows {listing(unseen)}.")
    if by_date:
        notices.append(f"{table.name}: a component is back as the day of its `end` begins.")
    if unused := [column for column in table.columns if column not in _COLUMNS]:
        notices.append(f"{table.name}: these columns play no part in planned outages: {listing(unused)}.")
    return np.array(sorted(spells), dtype=np.int32).reshape(-1, 3), notices


def _event(row: Row, system: System) -> int:
    if (name := row.text("id")) is None:
        raise InputError("id is empty", "Name the component, or delete the row.")
    share = row.number("share") or 0.0
    if not 0 <= share < 1:
        raise InputError(f"share is {share:g}", "Give what the outage leaves: 0 or more, and below 1.")
    event = system.event_number(name)
    return system.event_number(f"{system.event_ids[event]}@{share!r}") if share else event


def _span(row: Row, profile: Profile) -> tuple[float, float]:
    start, end, hours = _hour(row, "start", profile), _hour(row, "end", profile), row.number("hours")
    if start is None or math.isinf(start):
        raise InputError("start is empty or infinite", "Give the hours from the start of the profile, or a date.")
    if end is None:
        if hours is None:
            raise InputError("the outage has no end", "Fill in `end` or `hours`.")
        end = start + hours
    elif hours is not None and not math.isclose(end - start, hours, abs_tol=1e-6):
        raise InputError(f"hours is {hours:g}, but from start to end is {end - start:g}", "Give just one of them.")
    if end <= start:
        remedy = "Give the time of return as `end`. Split an outage that runs from the profile's end into its start."
        raise InputError("the outage does not end after it starts", remedy)
    return start, end


def _hour(row: Row, column: str, profile: Profile) -> float | None:
    """A time in hours from the start of the profile."""
    if (moment := _date(row, column)) is None:
        try:
            return row.number(column)
        except InputError as error:
            if not error.problem.endswith("not a number"):
                raise
            remedy = "Give the hours from the start of the profile, or a date like 2030-03-15 or 2030-03-15 08:00."
            raise InputError(error.problem.replace("not a number", "not a time"), remedy, error.place) from None
    if profile.start is None:
        remedy = "Give the hours from the start of the profile, or give the profile a column of dates."
        raise InputError(f"{column} is a date, but the profile has none", remedy)
    if moment.tzinfo and not profile.start.tzinfo:
        raise InputError(f"{column} has a time zone, but the profile has none", "Write it as the profile does.")
    return (moment.replace(tzinfo=moment.tzinfo or profile.start.tzinfo) - profile.start).total_seconds() / 3600


def _date(row: Row, column: str) -> datetime | None:
    cell = row.table.cells[column][row.index] if row.filled(column) else None
    if isinstance(cell, str) and cell[4:5] in ("-", "/"):
        with suppress(ValueError):
            return datetime.fromisoformat(cell.replace("/", "-"))
    if isinstance(cell, date):
        return cell if isinstance(cell, datetime) else datetime.combine(cell, time())
    return None
