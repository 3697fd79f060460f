"""A sweep's report: summary.csv, its figures, and one page that needs no other file."""

import base64
import inspect
import logging
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import jinja2
import pandas as pd

from jamtrain.errors import JamtrainError
from jamtrain.figures.readout import MEMORY_IN_WORDS
from jamtrain.figures.style import save_figure
from jamtrain.figures.sweep_figures import ALWAYS, check_figure_names, sweep_figure
from jamtrain.records import run_folder
from jamtrain.records.atomic import StorageError, write_text
from jamtrain.records.sweep_folder import GROUPS, REPORT, SUMMARY, is_sweep_folder
from jamtrain.records.tables.sweep_statistics import CONFIDENCE, UNFINISHED, edge_summary, success_rates
from jamtrain.records.tables.sweep_tables import SweepTables, load_sweep, write_spreadsheet
from jamtrain.version import __version__

# How wide an inch of a figure is on the page, in CSS pixels.
PIXELS_PER_INCH = 104

log = logging.getLogger(__name__)


class Report(NamedTuple):
    page: Path
    summary: Path
    figures: tuple[Path, ...]
    undrawn: dict[str, str]  # why, for each figure that could not be drawn


class _Picture(NamedTuple):
    caption: str
    png: str
    width: int


def write_report(folder: str | Path, figures: Sequence[str] | None = None) -> Report:
    """Write summary.csv, groups.csv, report.html and figures/*.png in a sweep's folder, ended or not.

    `figures` are names in `SWEEP_FIGURES`, drawn besides the usual ones; by default the sweep's own
    `report.figures`.
    """
    check_figure_names(figures or ())
    sweep = load_sweep(folder)
    folder = sweep.folder
    write_spreadsheet(sweep.runs, folder / SUMMARY)
    write_spreadsheet(success_rates(sweep), folder / GROUPS)
    settings = _latest_settings(sweep)
    asked = figures or settings.get("report.figures") or ()
    # A lone run has figures of its own under some of the same names.
    prefix = "" if is_sweep_folder(folder) else "report_"
    pictures, paths, undrawn = {}, [], {}
    for name in dict.fromkeys((*asked, *ALWAYS)):
        plot, path = sweep_figure(name), folder / run_folder.FIGURES / f"{prefix}{name}.png"
        try:
            if (figure := plot(sweep)) is not None:
                paths.append(save_figure(figure, path))
        except StorageError:
            raise
        except Exception as error:  # the tables of a night's work must not hang on one picture
            figure, undrawn[name] = None, f"{type(error).__name__}: {error}"
            log.warning("the figure %s could not be drawn (%s)", name, undrawn[name])
        if figure is None:
            path.unlink(missing_ok=True)
            continue
        width = round(figure.get_figwidth() * PIXELS_PER_INCH)
        pictures[name] = _Picture(
            inspect.getdoc(plot) or "", base64.b64encode(path.read_bytes()).decode(), width
        )
    shared = {
        name: value
        for name, value in settings.items()
        if not any(name == each or name.startswith(f"{each}.") for each in (*sweep.varied, "tracking"))
    }
    own = [name for name in asked if name not in ALWAYS]
    write_text(folder / REPORT, _page(sweep, pictures=pictures, undrawn=undrawn, asked=own, shared=shared))
    return Report(folder / REPORT, folder / SUMMARY, tuple(paths), undrawn)


def _latest_settings(sweep: SweepTables) -> dict[str, Any]:
    for name in reversed(sweep.runs["run"]):
        with suppress(JamtrainError):
            return run_folder.flatten(run_folder.read_config(sweep.folder / name).settings)
    return {}


def _page(sweep: SweepTables, **parts: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"cell": _cell, "link": _link}
    runs = sweep.runs
    cycled = bool(len(sweep.cycles) or len(sweep.memories)) or not (runs["status"] == "converged").any()
    failed, unfinished = runs["status"] == run_folder.FAILED, runs["status"].isin(UNFINISHED)
    succeeded = runs["two_sided"] if cycled else runs["status"] == "converged"
    return pages.get_template("report.html.jinja").render(
        name=sweep.folder.resolve().name,
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
        version=__version__,
        confidence=CONFIDENCE,
        cycled=cycled,
        varied=sweep.varied,
        statuses=Counter(runs["status"]).most_common(),
        rates=success_rates(sweep).to_dict("records"),
        edges=edge_summary(sweep).to_dict("records"),
        several_features=bool((sweep.memories["feature"] > 0).any()),
        failed=runs[failed].to_dict("records"),
        unfinished=runs[unfinished].to_dict("records"),
        unsuccessful=runs[~(succeeded | failed | unfinished)].to_dict("records"),
        succeeded=runs[succeeded].to_dict("records"),
        n_runs=len(runs),
        n_warned=int((runs["warnings"] != "").sum()),
        memory_words=MEMORY_IN_WORDS,
        **parts,
    )


def _cell(value: Any, digits: int = 4) -> str:
    if pd.isna(value):
        return "\N{EN DASH}"
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return str(value)


def _link(run: str) -> str:
    """Quoted, and after `./`, so that a folder's name cannot be read as a scheme or a host."""
    return f"./{quote(run)}/"
