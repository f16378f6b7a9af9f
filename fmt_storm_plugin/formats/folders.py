"""The files that a model names: those that it includes, and its registers."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from ..common.errors import CallError, quote
from ..common.files import read_bytes


class Folder:
    """Paths are relative to the file that names them, and those of the model itself to `base`. Without one, no file is
    read. If it `confines`, none outside it is. `tables` are DataFrames that stand for registers, by their paths.

    `read` lists the absolute paths of what has been read.
    """

    def __init__(self, base: str | None, *, confines: bool, tables: Mapping[str, Any], model_file: str | None) -> None:
        self.base = base
        self._confines = confines
        self.tables = tables
        self.read: dict[str, None] = dict.fromkeys([os.path.realpath(model_file)] if model_file else [])
        self.tables_used: set[str] = set()

    def path(self, written: str, including: str | None) -> str:
        """`including` is the path of the file that names it, unless that is the model itself."""
        if self.base is None:
            advice = f"for {quote(written)}, give the folder with base= or --base"
            raise CallError(f"text from loads() or standard input reads no file; {advice}")
        path = os.path.join(self.base if including is None else os.path.dirname(including), written)
        if os.sep == "/" and "\\" in written and not os.path.exists(path):  # written on Windows
            return self.path(written.replace("\\", "/"), including)
        base = os.path.realpath(self.base)
        if self._confines and os.path.commonpath([base, os.path.realpath(path)]) != base:
            raise CallError(f"{quote(written)} lies outside the folder {quote(self.base)}, which base= or --base gives")
        return path

    def content(self, path: str) -> bytes:
        if os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path)):
            raise CallError(f"{quote(path)} is a device or a pipe; name a file")
        data = read_bytes(path)
        self.read[os.path.realpath(path)] = None
        return data
