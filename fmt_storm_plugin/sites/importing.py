"""Builds a model from an asset list and a history of work orders."""

from __future__ import annotations

import csv
import io
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..analysis.loading import load
from ..analysis.results import Table
from ..common.display import Displayable
from ..common.errors import CallError, FmtWarning, ModelError, counted, quote
from ..common.files import PathLike, write_atomically
from ..common.progress import Progress
from ..records.families import WEIBULL
from ..records.fits import Fits, families_of, fits_to, law_names
from ..records.reading import Log, RecordGroup
from .assets import read_assets
from .drafting import draft_map
from .folder import changed_parameters, is_filled_in, parameters_in, require_unedited, with_parameters, write_folder
from .lives import Lives
from .mapping import read_map
from .model import MODEL, SiteText, choice_of
from .orders import read_orders

_MAP = "site.toml"
_UNUSED = "unused_orders.csv"
Row = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class ImportedSite(Displayable):
    """What an import has written: its `files`, of which the first is the model, or the map if that `is_draft`.

    `fits` has the kind as `group` and the event as `mode`. Each of the `assets` has its `name`, `kind`, `system`, its
    `element` in the model, and its `ages` by event in years, which are None if unknown. `orders` accounts for them all,
    by `outcome` and `reason`. `unknowns` are the parameters that the exports can't tell, and `kept` those whose values
    are the user's.
    """

    files: Sequence[str]
    is_draft: bool = False
    fits: Fits | None = None
    assets: Sequence[Row] = ()
    orders: Sequence[Row] = ()
    unknowns: Sequence[Row] = ()
    kept: Sequence[str] = ()
    notes: Sequence[str] = ()

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        lists = {key: list(getattr(self, key)) for key in ("files", "assets", "orders", "unknowns", "kept", "notes")}
        fits = self.fits.to_dict()["fits"] if self.fits else []
        return {"is_draft": self.is_draft, "timeunit": "years", "fits": fits, **lists}

    def _table(self) -> Table:
        return Table(columns=("outcome", "reason", "orders", "first_row"), rows=self.orders, notes=tuple(self.notes))


def import_site(
    source: PathLike | Sequence[PathLike],
    folder: PathLike,
    *,
    laws: str | Iterable[str] | None = None,
    previous: PathLike | None = None,
    progress: bool = False,
) -> ImportedSite:
    """Write `site.dft` and its registers into a folder, from a maintenance system's exports.

    Args:
        source: The map, a TOML file. Given the asset list and the work orders instead, it only drafts a map.
        folder: A file there that has been edited is never replaced, but for the values of parameters, which are kept.
        laws: Those to fit, as in `fit`. Of those that are about as good, the model gets the plainest.
        previous: The folder of an earlier import, whose edited parameters are taken over.
        progress: Show progress on standard error.
    """
    sources = [source] if isinstance(source, str | os.PathLike) else list(source)
    target = Path(folder)
    if len(sources) == 2:
        return _drafted(Path(sources[0]), Path(sources[1]), target)
    if len(sources) != 1 or Path(sources[0]).suffix.lower() in (".csv", ".xlsx"):
        raise CallError("give a map, or to draft one the two tables: the asset list and the work orders")
    if previous is not None and not (Path(previous) / MODEL).is_file():
        raise CallError(f"there is no earlier import in {quote(os.fspath(previous))}, as it has no {MODEL}")
    families = families_of(law_names(laws))
    site = read_map(sources[0])
    require_unedited(target, [MODEL])
    with Progress(show=progress) as steps:
        steps.tick("reading the exports")
        assets = read_assets(site)
        history = read_orders(site, assets)
        steps.tick("fitting the lives")
        lives = Lives(site, assets.assets, history.jobs)
        groups = {RecordGroup(kind, event): each.records for (kind, event), each in lives.histories.items()}
        fits = fits_to(Log(groups, "years", None, []), families, lambda group: str(group.mode), uncertain=False)
        text = SiteText(site, assets.assets, history.jobs, lives, fits, history.currency)
        edited = (changed_parameters(Path(previous)) if previous else {}) | changed_parameters(target)
        fresh = text.files[MODEL]
        kept = {name: statement for name, statement in edited.items() if name in parameters_in(fresh)}
        for name in (name for name in changed_parameters(target) if name not in kept):
            problem = f"the new model has no parameter {name}, which you have set in {quote(str(target / MODEL))}"
            raise CallError(f"{problem}; import into a new folder, with --previous {target}")
        files = text.files | {MODEL: with_parameters(fresh, kept), _UNUSED: _unused(history.unused)}
        steps.tick("checking the model")
        write_folder(target, files, fresh, lambda draft: _check(draft, len(assets.assets)))
    notes = [*assets.notes, *history.notes, *_notes_on_lives(fits)]
    if unknown_lives := sum(each.unknown_lives for each in lives.histories.values()):
        some = f"lives that began before {site.since.date()} have unknown ages, so the fits leave out {unknown_lives:,}"
        notes.append(f"{some}; if nothing was renewed before then, write renewed_before = false")
    notes += [f"the new model has no parameter {name}, so its value isn't kept" for name in edited.keys() - kept.keys()]
    return ImportedSite(
        files=[str(target / name) for name in files],
        fits=fits,
        assets=[
            {"name": each.name, "kind": each.kind, "system": each.system, "element": text.names[place], "ages": ages}
            for place, (each, ages) in enumerate(zip(assets.assets, lives.ages, strict=True))
        ],
        orders=history.account,
        unknowns=[each._asdict() for each in text.unknowns if not is_filled_in(kept.get(each.name, ""), each.value)],
        kept=list(kept),
        notes=notes,
    )


def _notes_on_lives(fits: Fits) -> Iterator[str]:
    """Only what bears on the model. The fits' own notes compare every law."""
    for group in fits._groups:
        if not (chosen := choice_of(fits._of(group))):
            yield from (note for note in fits.notes if note.startswith(f"{quote(str(group))}: "))
        elif chosen.law == WEIBULL.keyword and chosen.low["shape"] <= 1 < chosen.parameters["shape"]:
            yield f"{quote(str(group))}: the shape may be as low as {chosen.low['shape']:.2g}, so wear is not shown"


def _drafted(first: Path, second: Path, target: Path) -> ImportedSite:
    path = target if target.suffix.lower() == ".toml" else target / _MAP
    if os.path.lexists(path):
        raise CallError(f"{quote(str(path))} exists, and won't be replaced; import that map, or name another folder")
    text = draft_map(first, second, path.parent)
    try:
        path.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise CallError(f"can't make the folder {quote(str(path.parent))}: {error.strerror}") from None
    write_atomically(path, text)
    return ImportedSite(files=[str(path)], is_draft=True)


def _unused(orders: Iterable[tuple[int, str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([("row", "reason"), *orders])
    return text.getvalue()


def _check(folder: Path, assets: int) -> None:
    """That the model reads back, with every asset."""
    try:
        with warnings.catch_warnings(action="ignore", category=FmtWarning):
            found = len(load(folder / MODEL).instances.templates)
    except ModelError as error:
        first = error.diagnostics[0]
        place = f", in: {first.text.strip()}" if first.text else ""
        raise CallError(f"nothing was written, as the model would have an error: {first.message}{place}") from None
    if found != assets:
        lost = counted(assets - found, "asset")
        raise CallError(f"nothing was written, as the registers would lose {lost} named like a total or a remark")
