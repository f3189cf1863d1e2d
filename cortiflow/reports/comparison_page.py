"""The page of `cortiflow sweep` and `cortiflow compare`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from cortiflow import files
from cortiflow.reports import html
from cortiflow.reports.comparison import Comparison
from cortiflow.reports.error_slices import DRAWN, draw_errors, find_backdrop
from cortiflow.reports.overlap import METRICS

_SHOWN = ("dice", "jaccard", "tp", "fp", "fp_of_result")
_TITLES = {"mask": "Brain mask", "GM": "Grey matter", "WM": "White matter", "ribbon": "Cortical ribbon"}


@dataclass(frozen=True)
class _Line:
    """One method on one structure."""

    method: str
    mean: dict[str, float]  # by metric, over the scans that all methods have
    sd: dict[str, float]
    dice: dict[str, float]  # by scan, the lowest first
    seconds: float | None  # the median


@dataclass(frozen=True)
class _Section:
    structure: str
    title: str
    lines: list[_Line]
    common: Sequence[str]
    left_out: list[str]
    lowest: float  # where the plot's axis starts
    pictures: list[tuple[str, str, float, bytes]]  # method, scan, Dice and JPEG


def write_comparison_page(comparison: Comparison, path: Path, title: str, dataset: str) -> None:
    sections = [_section(comparison, *each) for each in comparison.by_structure()]
    page = html.render(
        "comparison.html",
        title=title,
        dataset=dataset,
        sections=sections,
        metrics=_SHOWN,
        problems=comparison.problems,
        scores=comparison.table.to_dict("records"),
    )
    files.write_text(path, page)


def _section(comparison: Comparison, structure: str, rows: pd.DataFrame, common: Sequence[str]) -> _Section:
    lines = []
    for method, own in rows.groupby("method", sort=False):
        shared = own[own["scan"].isin(common)][list(METRICS)]
        seconds = pd.Series([comparison.results[method, scan].seconds(structure) for scan in own["scan"]], dtype=float)
        dice = own.set_index("scan")["dice"].dropna().sort_values().to_dict()
        median = seconds.median() if seconds.notna().any() else None
        lines.append(_Line(method, shared.mean().to_dict(), shared.std().to_dict(), dice, median))
    lowest = min((dice for line in lines for dice in line.dice.values()), default=0.0)
    return _Section(
        structure,
        _TITLES.get(structure, structure),
        lines,
        common,
        sorted(set(rows["scan"]) - set(common)),
        min(math.floor(20 * lowest) / 20, 0.95),
        _pictures(comparison, structure, lines) if structure in DRAWN else [],
    )


def _pictures(comparison: Comparison, structure: str, lines: list[_Line]) -> list[tuple[str, str, float, bytes]]:
    """Every method on the scan that they find hardest, and then each on its own worst scan if that is another."""
    dice = pd.DataFrame({line.method: line.dice for line in lines})
    if dice.empty:
        return []
    hardest = dice.mean(axis=1).idxmin()
    chosen = [(line, hardest) for line in lines if hardest in line.dice]
    chosen += [(line, worst) for line in lines if (worst := next(iter(line.dice), hardest)) != hardest]
    pictures = []
    for line, scan in chosen:
        backdrop = find_backdrop(
            (each for each in comparison.results.values() if each.scan == scan), comparison.truth_dir
        )
        picture = draw_errors(comparison.results[line.method, scan], comparison.truth_dir, structure, backdrop)
        pictures.append((line.method, scan, line.dice[scan], picture))
    return pictures
