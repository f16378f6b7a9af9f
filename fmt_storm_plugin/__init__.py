"""Fault maintenance trees for the Storm model checker. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__

if TYPE_CHECKING:
    from .analysis import analyze
    from .errors import CallError, FmtError, FmtWarning, ModelError, NoAnswerError
    from .exporting import export
    from .interop import from_dft, to_dft, to_storm
    from .loading import TreeBuilder, load, loads
    from .results import Result, Results, Table
    from .tree.tree import Tree

__all__ = [
    "CallError",
    "FmtError",
    "FmtWarning",
    "ModelError",
    "NoAnswerError",
    "Result",
    "Results",
    "Table",
    "Tree",
    "TreeBuilder",
    "__version__",
    "analyze",
    "export",
    "from_dft",
    "load",
    "loads",
    "to_dft",
    "to_storm",
]

# Each name is imported on first use, so that Storm, Numba and Matplotlib load only when they are needed.
_HOMES = {
    "analysis": ("analyze",),
    "errors": ("CallError", "FmtError", "FmtWarning", "ModelError", "NoAnswerError"),
    "exporting": ("export",),
    "interop": ("from_dft", "to_dft", "to_storm"),
    "loading": ("TreeBuilder", "load", "loads"),
    "results": ("Result", "Results", "Table"),
    "tree.tree": ("Tree",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
