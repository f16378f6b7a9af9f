"""Storm's explicit formats. Runs in the child process."""

from __future__ import annotations

from pathlib import Path

import stormpy

from ...jani.building import built
from ...jani.expressions import Json
from ...runtime.isolation import Report

# All the digits of a float. Storm writes ten by default.
_DIGITS = 17


def write(document: Json, form: str, path: Path, report: Report) -> None:
    """`form` is "drn" or "umb"."""
    report("Storm is building the model", None)
    model, _ = built(document)
    report(f"Storm is writing {model.nr_states:,} states", None)
    if form == "umb":
        stormpy.io.export_to_umb(model, path)
    else:
        options = stormpy.io.DirectEncodingExporterOptions()
        options.output_precision = _DIGITS
        stormpy.io.export_to_drn(model, path, options=options)
