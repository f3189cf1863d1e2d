"""`group.html`: the scans to open first, the spread of each measure, and the overlap with a truth."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cortiflow import files
from cortiflow.bids_specs.derivatives import dataset_name
from cortiflow.bids_specs.records import Record
from cortiflow.reports.html import render
from cortiflow.reports.quality import worst_first

_PLOTTED = {
    "mask_ml": "Brain",
    "gm_ml": "Grey matter",
    "wm_ml": "White matter",
    "csf_ml": "Fluid",
    "ribbon_ml": "Cortex",
    "thickness_mm": "Mean thickness",
}
_METRICS = ["tp", "fp", "fp_of_result", "dice", "jaccard"]
_FENCE = 1.5  # Tukey's, in interquartile ranges
_FEWEST_FOR_OUTLIERS = 5
_BINS = 30


@dataclass(frozen=True)
class Distribution:
    measure: str
    title: str
    low: float
    high: float
    median: float
    counts: list[int]
    outliers: list[tuple[Record, float]]  # the furthest first


def distribution(records: Sequence[Record], measure: str) -> Distribution | None:
    measured = [(record, record.measures[measure]) for record in records if measure in record.measures]
    if not measured:
        return None
    values = [value for _, value in measured]
    counts, edges = np.histogram(values, _BINS)
    first, median, third = np.percentile(values, [25, 50, 75])
    reach = _FENCE * (third - first) if len(values) >= _FEWEST_FOR_OUTLIERS else np.inf
    outliers = [pair for pair in measured if not first - reach <= pair[1] <= third + reach]
    outliers.sort(key=lambda pair: -abs(pair[1] - median))
    return Distribution(measure, _PLOTTED[measure], edges[0], edges[-1], median, counts.tolist(), outliers)


def write_group_page(records: Sequence[Record], overlap: pd.DataFrame, output_dir: Path) -> Path:
    by_structure = overlap.astype(dict.fromkeys(_METRICS, float)).groupby("structure", sort=False)[_METRICS]
    page = render(
        "group.html",
        dataset=dataset_name(output_dir),
        records=worst_first(records),
        distributions=list(filter(None, (distribution(records, measure) for measure in _PLOTTED))),
        metrics=_METRICS,
        summary=[(name, len(rows), rows.mean(), rows.std()) for name, rows in by_structure],
        scores=overlap.sort_values("dice", kind="stable").to_dict("records"),
    )
    files.write_text(output_dir / "group.html", page)
    return output_dir / "group.html"
