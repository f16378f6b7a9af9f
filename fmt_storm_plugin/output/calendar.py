"""A schedule as iCalendar, for a calendar program.

Such a program updates an event that it knows by its UID, if the SEQUENCE has risen (RFC 5545). A task's UID is made
from the plant, its check and its number, so it stays when the date moves. SEQUENCE counts seconds, so that it rises
even if the earlier file is gone.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, timedelta
from typing import Any
from uuid import NAMESPACE_OID, uuid5

from ..analysis.results import Table
from ..common.errors import printable

# Seconds from here fit the 31 bits of an integer until 2094.
_SEQUENCE_EPOCH = datetime(2026, 1, 1, tzinfo=UTC)
_DETAILS = ("action", "targets", "crew", "hours", "cost", "remark")
_PLANT = "X-FMT-STORM-PLANT"
_latest_sequence = 0


def to_icalendar(schedule: Table, plant: str, start: date, earlier: bytes) -> bytes:
    """`earlier` is the file that this one replaces. Its tasks from the `start` on are cancelled if they are gone."""
    from icalendar import Calendar

    calendar = Calendar()
    calendar.add("prodid", "-//fmt-storm//maintenance plan//EN")
    calendar.add("version", "2.0")
    calendar.add(_PLANT, _identifier(str(plant)))
    counts = Counter[str]()
    events = {}
    for row in schedule.rows:
        counts[row["check"]] += 1
        uid = _identifier((str(plant), row["check"], counts[row["check"]]))
        events[uid] = _event(row, uid)
    known = list(_earlier_events(earlier, _identifier(str(plant))))
    for event in known:
        if str(event["uid"]) not in events and event.start.isoformat() >= start.isoformat():
            event["status"] = "CANCELLED"
            events[str(event["uid"])] = event
    now = datetime.now(UTC)
    sequence = _next_sequence(now, max((int(event["sequence"]) for event in known), default=0))
    for event in events.values():
        for key, value in (("dtstamp", now), ("sequence", sequence)):
            event.pop(key, None)
            event.add(key, value)
        calendar.add_component(event)
    return bytes(calendar.to_ical())


def _identifier(key: object) -> str:
    return str(uuid5(NAMESPACE_OID, ascii(key)))


def _event(row: Mapping[str, Any], uid: str) -> Any:
    from icalendar import Event

    is_day = "T" not in row["date"]
    start = date.fromisoformat(row["date"]) if is_day else datetime.fromisoformat(row["date"])
    details = (
        f"{key}: {printable(f'{row[key]:g}' if isinstance(row[key], float) else row[key])}"
        for key in _DETAILS
        if row.get(key)
    )
    event = Event()
    event.add("uid", uid)
    event.add("dtstart", start)
    event.add("dtend", start + timedelta(days=1) if is_day else start + timedelta(minutes=1))
    event.add("summary", printable(f"{row['check']}: {row['action']}"))
    event.add("description", "\n".join(details))
    return event


def _earlier_events(content: bytes, plant: str) -> Iterator[Any]:
    """None, unless it is our calendar of the same plant."""
    from icalendar import Calendar

    if plant.encode() not in content:
        return
    try:
        events = Calendar.from_ical(content).walk("VEVENT")
    except ValueError:
        return
    yield from (event for event in events if not event.errors and {"UID", "DTSTART", "SEQUENCE"} <= event.keys())


def _next_sequence(now: datetime, earlier: int) -> int:
    """A script may write two files within a second."""
    global _latest_sequence
    _latest_sequence = max((now - _SEQUENCE_EPOCH) // timedelta(seconds=1), earlier + 1, _latest_sequence + 1)
    return _latest_sequence
