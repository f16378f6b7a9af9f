"""A digest of all the source that a module's kernels may be compiled from."""

from __future__ import annotations

import re
import sys
import sysconfig
from functools import cache
from hashlib import blake2b
from importlib.util import resolve_name
from pathlib import Path

from ..common.graphs import reachable

# Only an import at the top level, or tried there, can reach a kernel. `ast` would slow every start.
_IMPORT = re.compile(r"^(?:try:\s+)?(?:from\s+(\S+)\s+)?import\s+(\([^)]*\)|.*)", re.MULTILINE)
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))


@cache
def digest_of(module: str) -> str:
    """Of its own file and of those that it imports, directly or not. Other libraries don't count."""
    sources = (_source(name).encode() for name in sorted(reachable([module], _imported_by)))
    return blake2b(b"".join(sources), digest_size=8).hexdigest()


def _file(module: str) -> str:
    return getattr(sys.modules.get(module), "__file__", None) or ""


@cache
def _source(module: str) -> str:
    return Path(_file(module)).read_text(encoding="utf-8") if _file(module).endswith(".py") else ""


@cache
def _imported_by(module: str) -> list[str]:
    found = []
    for origin, names in _IMPORT.findall(_source(module)):
        words = re.findall(r"[\w.]+", names)
        if origin:
            origin = resolve_name(origin, sys.modules[module].__package__)
            words = [f"{origin}.{word}" if _file(f"{origin}.{word}") else origin for word in words]
        found += words
    package = module.partition(".")[0]
    return [
        name
        for name in found
        if _file(name) and (name.partition(".")[0] == package or not _file(name).startswith(_LIBRARIES))
    ]
