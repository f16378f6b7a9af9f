"""Which units of failure records have failed. A fit that takes survivals for failures can be wrong by any factor, so
a column that may tell them apart is either read or asked about."""

from __future__ import annotations

import re

import numpy as np

from ..common.arrays import Mask
from ..common.errors import quote
from ..formats.tables.cells import is_placeholder, text_of
from ..formats.tables.headers import Role
from ..formats.tables.table import Column, InputTable

FAILED = Role("failed", ("failure", "fail", "is failed", "event", "event observed", "status", "outcome"), is_text=True)
CENSORED = Role("censored", ("is censored", "right censored", "suspended", "suspension", "survived"), is_text=True)

# These mean what the header makes of them...
_ANSWERS = dict.fromkeys(("yes", "y", "1", "1.0", "1,0", "true", "t", "ja", "wahr"), True)
_ANSWERS |= dict.fromkeys(("no", "n", "0", "0.0", "0,0", "false", "nein", "falsch"), False)
# ... and these say it themselves.
_OUTCOMES = dict.fromkeys(("f", "failed", "failure", "fail", "broken", "dead", "died", "event"), True)
_OUTCOMES |= dict.fromkeys(("s", "suspended", "suspension", "c", "censored", "right censored", "survived"), False)
_OUTCOMES |= dict.fromkeys(("running", "working", "in service", "alive", "ok"), False)
_NO_MODE = {"", "none", "0", "no", "no failure", "not failed", "unfailed", "preventive", "planned"}
_OTHER_MARKS = ("x", "2", "-1", "+", "*", "✓")
_TELLING_TITLE = re.compile(r"cens|suspen|surviv|reason|outcome|^(state|delta|died|dead|broken|running|ausfall)$")
# Such a column tells them apart if some of its cells are empty.
_TITLE_OF_A_CAUSE = re.compile(r"fail|mode|cause|defect|fault|event")
_TELLING_CELL = re.compile(r"\b(censor|suspen|surviv|preventive|planned|running|in service|no failure|not failed)")


def who_failed(table: InputTable, in_service: Mask, modes: Column | None, *, has_no_column: bool) -> Mask:
    """With `has_no_column` the user has said that none tells. The `modes` of failure tell if no other column does."""
    by_failed = _read(table.columns["failed"], in_service, yes_is_failure=True) if "failed" in table.columns else None
    if "censored" in table.columns:
        column = table.columns["censored"]
        by_censored = _read(column, in_service, yes_is_failure=False)
        for row in np.flatnonzero(by_failed != by_censored).tolist() if by_failed is not None else ():
            raise column.fault(row, f"this contradicts the column {quote(table.columns['failed'].title)}")
        return by_censored
    if by_failed is not None:
        return by_failed
    if modes and not has_no_column:
        survived = {word for word, is_failure in _OUTCOMES.items() if not is_failure} | _NO_MODE
        words = [modes.text(row).lower() for row in range(len(modes.cells))]
        shown = ", ".join(quote(word) if word else "an empty cell" for word in sorted(survived.intersection(words)))
        table.note(f"every row is a failure by its mode{f', except for {shown}' * bool(shown)}")
        return np.array([word not in survived for word in words]) & ~in_service
    if not has_no_column:
        _refuse_telling_columns(table)
        table.note('there is no column "failed", so every life that ended counts as a failure')
    return ~in_service


def _read(column: Column, in_service: Mask, *, yes_is_failure: bool) -> Mask:
    words = {cell: text_of(cell).lower() for cell in set(column.cells)}
    answers = _ANSWERS | ({"f": False} if "t" in words.values() else {})
    meanings = _OUTCOMES | {word: is_yes == yes_is_failure for word, is_yes in answers.items()}
    failed = [meanings.get(words[cell]) for cell in column.cells]
    for row, cell in enumerate(column.cells):
        if failed[row] is None and not (cell is None and in_service[row]):
            found = "the cell is empty" if cell is None else f"{quote(column.text(row))} is unknown"
            advice = "write yes or no, 1 or 0, true or false, or F or S; or name another column with --column failed="
            raise column.fault(row, f"{found}; {advice}")
        if failed[row] and in_service[row] and "time" not in column.table.columns:
            raise column.fault(row, "it failed, but has no date of removal")
    if yes_is_failure and column.title.lower() != "failed" and "1" in words.values():
        column.table.note(f"a 1 in {quote(column.title)} is taken for a failure")
    # "Failed, at some age beyond 7" says as much as "worked at 7".
    return np.array([bool(each) for each in failed]) & ~in_service


def _refuse_telling_columns(table: InputTable) -> None:
    for column in filter(_may_tell, table.ignored):
        title = quote(column.title)
        raise column.fault(
            None,
            f"this may say which units failed. Give --column failed={title} if it marks the failures, "
            f"--column censored={title} if it marks the others, or --column failed=none if all have failed",
        )


def _may_tell(column: Column) -> bool:
    title = column.title.lower()
    words = {"" if is_placeholder(cell) else text_of(cell).lower() for cell in set(column.cells)}
    if words == {""}:
        return False
    if _TELLING_TITLE.search(title) or any(map(_TELLING_CELL.search, words)):
        return True
    if len(words) == 1:
        return False
    if "" in words and _TITLE_OF_A_CAUSE.search(title):
        return True
    return words <= {"", *_ANSWERS, *_OUTCOMES, *_OTHER_MARKS} or bool(words & {"failed", "failure"})
