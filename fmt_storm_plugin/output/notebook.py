"""HTML for Jupyter."""

from __future__ import annotations

from collections.abc import Iterable

from markupsafe import Markup

from ..analysis.comparison import Comparison
from ..analysis.cross_checking import CrossCheck
from ..analysis.results import Results, Table
from ..common.errors import NoAnswerError
from ..decisions.policies import Policy
from ..parametric.fitting.rational import Function
from ..parametric.optimisation.plan import Plan
from ..parametric.optimisation.regions import Region
from ..parametric.uncertain.uncertainty import Uncertainty
from ..programmes.programme import Programme
from ..records.fits import Fits
from ..sites.importing import ImportedSite
from ..tree.tree import Tree
from . import descriptions
from .cross_checks import cross_check_blocks
from .fits import fit_blocks
from .grids import Grid, provenance, result_grids, table_grid
from .imports import import_blocks
from .programmes import programme_blocks
from .proofs import region_blocks
from .rules import policy_blocks
from .templating import render
from .uncertainty import uncertainty_blocks

_MAX_ROWS = 60


def html(shown: object) -> str:
    return render("notebook.html", blocks=list(_blocks(shown)))


def _blocks(shown: object) -> Iterable[Grid | str]:
    if isinstance(shown, Tree):
        from .figures.picture import plot_tree
        from .figures.style import inline_svg, plain_style

        try:
            with plain_style():
                return [Markup(inline_svg(plot_tree(shown)))]
        except NoAnswerError:
            return [repr(shown)]
    if isinstance(shown, CrossCheck):
        return [*cross_check_blocks(shown), *shown.notes]
    if isinstance(shown, Results):
        verdict = [descriptions.verdict_grid(shown)] if isinstance(shown, Comparison) else []
        return [*result_grids(shown), *verdict, *provenance(shown), *shown.notes]
    if isinstance(shown, Region):
        return [*region_blocks(shown), *shown.notes]
    if isinstance(shown, Table):
        rest = [f"{len(shown.rows) - _MAX_ROWS:,} more rows are not shown."] if len(shown.rows) > _MAX_ROWS else []
        return [table_grid(Table(columns=shown.columns, rows=shown.rows[:_MAX_ROWS])), *rest, *shown.notes]
    if isinstance(shown, Policy):
        return [*policy_blocks(shown), *shown.notes]
    if isinstance(shown, Programme):
        return [*programme_blocks(shown), *shown.notes]
    if isinstance(shown, ImportedSite):
        return [*import_blocks(shown), *shown.notes]
    if isinstance(shown, Fits):
        return [*fit_blocks(shown), *shown.notes]
    if isinstance(shown, Uncertainty):
        return [*uncertainty_blocks(shown), *shown.notes]
    if isinstance(shown, Plan):
        return [*descriptions.plan_blocks(shown), *(note for note in shown.notes if note not in shown._caveats)]
    assert isinstance(shown, Function)
    formula = Markup("<details{}><summary>formula</summary><code>{}</code></details>")
    formula = formula.format(" open" if len(shown.text) < 500 else "", shown.text)
    return [descriptions.function_heading(shown), formula, *descriptions.function_facts(shown)]
