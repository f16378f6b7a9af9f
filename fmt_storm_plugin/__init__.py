"""Fault maintenance trees for the Storm model checker. Only the names in `__all__` are public."""

from .common import display as _display
from .version import __version__

# The command can't handle Ctrl-C until this module has loaded, so it imports not even `typing`.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .analysis.comparison import Comparison, compare
    from .analysis.cross_checking import CrossCheck, cross_check
    from .analysis.importance import cut_sets, importance
    from .analysis.interop import from_dft, to_dft, to_storm
    from .analysis.loading import TreeBuilder, load, loads
    from .analysis.results import Result, Results, Table
    from .analysis.solving import analyze
    from .common.errors import CallError, FmtError, FmtWarning, ModelError, NoAnswerError
    from .decisions.policies import Policy, policy
    from .decisions.rules import Rule, load_rule
    from .decisions.schedulers import from_scheduler, storm_model
    from .documents.exporting import export
    from .documents.reporting import report
    from .documents.schedules import schedule
    from .output.figures.fitted import plot_fit
    from .output.figures.picture import plot_tree
    from .output.figures.planning import plot_sensitivity
    from .output.figures.plots import plot_costs, plot_metrics, plot_parameters, plot_pareto
    from .output.figures.rules import plot_policy
    from .parametric.fitting.functions import function, functions
    from .parametric.fitting.rational import Function
    from .parametric.fitting.storage import load_function
    from .parametric.optimisation.plan import Plan
    from .parametric.optimisation.regions import Region
    from .parametric.optimisation.synthesis import synthesize
    from .parametric.optimisation.tradeoffs import pareto, region, sweep
    from .parametric.solves.sensitivities import sensitivity
    from .parametric.uncertain.uncertainty import Uncertainty, uncertainty
    from .programmes.planning import programme
    from .programmes.programme import Programme, load_programme
    from .records.fits import Fits, fit
    from .records.fitting import Fit
    from .sites.importing import ImportedSite, import_site
    from .tree.tree import Tree

__all__ = [
    "CallError",
    "Comparison",
    "CrossCheck",
    "Fit",
    "Fits",
    "FmtError",
    "FmtWarning",
    "Function",
    "ImportedSite",
    "ModelError",
    "NoAnswerError",
    "Plan",
    "Policy",
    "Programme",
    "Region",
    "Result",
    "Results",
    "Rule",
    "Table",
    "Tree",
    "TreeBuilder",
    "Uncertainty",
    "__version__",
    "analyze",
    "compare",
    "cross_check",
    "cut_sets",
    "export",
    "fit",
    "from_dft",
    "from_scheduler",
    "function",
    "functions",
    "import_site",
    "importance",
    "load",
    "load_function",
    "load_programme",
    "load_rule",
    "loads",
    "pareto",
    "plot_costs",
    "plot_fit",
    "plot_metrics",
    "plot_parameters",
    "plot_pareto",
    "plot_policy",
    "plot_sensitivity",
    "plot_tree",
    "policy",
    "programme",
    "region",
    "report",
    "schedule",
    "sensitivity",
    "storm_model",
    "sweep",
    "synthesize",
    "to_dft",
    "to_storm",
    "uncertainty",
]

# Each name is imported on first use, so that Storm, Numba and Matplotlib load only when they are needed.
_HOMES = {
    "analysis.solving": ("analyze",),
    "analysis.comparison": ("Comparison", "compare"),
    "analysis.cross_checking": ("CrossCheck", "cross_check"),
    "common.errors": ("CallError", "FmtError", "FmtWarning", "ModelError", "NoAnswerError"),
    "documents.exporting": ("export",),
    "analysis.importance": ("cut_sets", "importance"),
    "analysis.interop": ("from_dft", "to_dft", "to_storm"),
    "analysis.loading": ("TreeBuilder", "load", "loads"),
    "output.figures.picture": ("plot_tree",),
    "output.figures.plots": ("plot_costs", "plot_metrics", "plot_parameters", "plot_pareto"),
    "documents.reporting": ("report",),
    "parametric.fitting.functions": ("function", "functions"),
    "parametric.fitting.rational": ("Function",),
    "parametric.fitting.storage": ("load_function",),
    "output.figures.planning": ("plot_sensitivity",),
    "parametric.optimisation.plan": ("Plan",),
    "parametric.optimisation.regions": ("Region",),
    "parametric.solves.sensitivities": ("sensitivity",),
    "parametric.optimisation.synthesis": ("synthesize",),
    "parametric.optimisation.tradeoffs": ("pareto", "region", "sweep"),
    "analysis.results": ("Result", "Results", "Table"),
    "tree.tree": ("Tree",),
    "output.figures.rules": ("plot_policy",),
    "decisions.rules": ("Rule", "load_rule"),
    "decisions.schedulers": ("from_scheduler", "storm_model"),
    "decisions.policies": ("Policy", "policy"),
    "documents.schedules": ("schedule",),
    "parametric.uncertain.uncertainty": ("Uncertainty", "uncertainty"),
    "output.figures.fitted": ("plot_fit",),
    "programmes.planning": ("programme",),
    "programmes.programme": ("Programme", "load_programme"),
    "records.fits": ("Fits", "fit"),
    "records.fitting": ("Fit",),
    "sites.importing": ("ImportedSite", "import_site"),
}


def __getattr__(name: str) -> "Any":
    from importlib import import_module

    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


def _as_html(shown: object) -> str:
    from .output.notebook import html

    return html(shown)


_display.Displayable._renderer = _as_html
