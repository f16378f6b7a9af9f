"""A schedule as iCalendar, for a calendar program."""

from __future__ import annotations

from collections import Counter
from datetime import UTC, date, datetime, timedelta
from uuid import NAMESPACE_OID, uuid5

from ..analysis.results import Table
from ..common.errors import printable


def to_icalendar(schedule: Table, plant: str) -> bytes:
    """A task's identifier stays the same when its date moves, so that importing a new plan updates the old."""
    from icalendar import Calendar, Event

    calendar, counts, now = Calendar(), Counter[str](), datetime.now(UTC)
    calendar.add("prodid", "-//fmt-storm//maintenance plan//EN")
    calendar.add("version", "2.0")
    for row in schedule.rows:
        counts[row["check"]] += 1
        event, is_day = Event(), "T" not in row["date"]
        start = date.fromisoformat(row["date"]) if is_day else datetime.fromisoformat(row["date"])
        details = (f"{key}: {printable(row[key])}" for key in ("action", "targets", "crew", "remark") if row[key])
        event.add("uid", str(uuid5(NAMESPACE_OID, ascii((str(plant), row["check"], counts[row["check"]])))))
        event.add("dtstamp", now)
        event.add("dtstart", start)
        event.add("dtend", start + timedelta(days=1) if is_day else start + timedelta(minutes=1))
        event.add("summary", printable(f"{row['check']}: {row['action']}"))
        event.add("description", "\n".join(details))
        calendar.add_component(event)
    return bytes(calendar.to_ical())
