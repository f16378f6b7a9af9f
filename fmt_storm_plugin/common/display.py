"""Rich display in Jupyter."""

from importlib import import_module


class Displayable:
    """Lets a notebook show the object. The renderer belongs to a later stage, so it is looked up on use."""

    def _repr_html_(self) -> str:
        return str(import_module("fmt_storm_plugin.output.notebook").html(self))
