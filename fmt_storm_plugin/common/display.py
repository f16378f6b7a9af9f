"""Rich display in Jupyter. The package loads this before the command can handle Ctrl-C, so it imports nothing."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import ClassVar


class Displayable:
    """Lets a notebook show the object. The package hands in the renderer, which belongs to a later stage."""

    _renderer: "ClassVar[Callable[[object], str]]"

    def _repr_html_(self) -> str:
        return Displayable._renderer(self)
