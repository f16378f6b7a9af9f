"""Plots and the picture of the tree, drawn with Matplotlib."""

import os
import sys
from contextlib import suppress

# Matplotlib can't be imported if MPLBACKEND names a package that is missing, as Jupyter's does in another environment.
if "matplotlib" not in sys.modules and (_backend := os.environ.pop("MPLBACKEND", None)):
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
