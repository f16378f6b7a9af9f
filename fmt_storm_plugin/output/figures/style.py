"""What all figures share: colours, literal text, and rendering."""

from __future__ import annotations

import io
import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ...common.errors import CallError, printable, quote, warn
from ...common.files import PathLike

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's palette for colour-blind readers."""
_MARKERS = "os^Dv<>PX"
_DASHES = ("solid", (0, (6, 2)), (0, (1, 1.5)), (0, (3, 3)), (0, (5, 2, 1, 2)))
INK, MUTED = "#1f2933", "#66727f"
_FORMATS = ("svg", "png", "pdf")
_MAX_PIXELS = 16_000


_lock = threading.RLock()


@contextmanager
def _settings(values: Mapping[Any, Any]) -> Iterator[None]:
    """Matplotlib's settings belong to the whole process. So threads take turns, and only these keys are put back."""
    with _lock:
        found = {key: matplotlib.rcParams[key] for key in values}
        dict.update(matplotlib.rcParams, values)
        try:
            yield
        finally:
            dict.update(matplotlib.rcParams, found)


@contextmanager
def literal_text() -> Iterator[None]:
    """For making and drawing any figure: names are not TeX, whatever the user's style is."""
    with _settings({"text.usetex": False, "text.parse_math": True}):
        yield


def plain_style() -> AbstractContextManager[None]:
    """For the figures that we render ourselves, which look the same for everybody."""
    defaults = matplotlib.rcParamsDefault
    return _settings({key: defaults[key] for key in defaults if key not in ("backend", "interactive")})


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with literal_text():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return render(self, "png", dpi=100)


def literal(text: str, width: int = 60) -> str:
    """Text that Matplotlib won't read as mathematics."""
    return printable(text if len(text) <= width else text[: width - 1] + "…").replace("$", r"\$")


def series_style(index: int) -> dict[str, Any]:
    """Dashes and hollow markers let a series show through a later one with the same values."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "none",
        "linestyle": _DASHES[index % len(_DASHES)],
    }


def format_of(path: PathLike) -> str:
    if (suffix := Path(path).suffix.lower().lstrip(".")) not in _FORMATS:
        raise CallError(f"{quote(str(path))} must end in .svg, .png or .pdf")
    return suffix


def render(figure: Figure, form: str, dpi: float = 150) -> bytes:
    """SVG keeps text as text, so that it can be searched and the reader's fonts cover any script."""
    buffer = io.BytesIO()
    metadata = dict.fromkeys(("Creator", "Date", "Format", "Type")) if form == "svg" else None
    with (
        _settings({"svg.fonttype": "none", "svg.hashsalt": "fmt-storm"}),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.filterwarnings("always", "Glyph")
        warnings.filterwarnings("ignore", "Matplotlib currently does not support")
        figure.savefig(
            buffer, format=form, dpi=min(dpi, _MAX_PIXELS / max(figure.get_size_inches())), metadata=metadata
        )
    missing: dict[str, None] = {}
    for each in caught:
        if glyph := re.match(r"Glyph (\d+)", str(each.message)):
            missing[chr(int(glyph[1]))] = None
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    if missing and form != "svg":
        warn(f"the plot's font lacks {quote(''.join(missing))}, which shows as boxes; an .svg keeps every script")
    return buffer.getvalue()


def inline_svg(figure: Figure) -> str:
    """For a web page. Matplotlib has escaped all text."""
    text = render(figure, "svg").decode()
    return text[text.index("<svg") :]
