"""`group.html`: the scans to open first, the spread of each measure, and the overlap with a truth."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cortiflow import files
from cortiflow.algorithms.structures.labels import STRUCTURES, Label
from cortiflow.algorithms.types import FloatArray
from cortiflow.bids_specs.derivatives import dataset_name
from cortiflow.bids_specs.records import Record
from cortiflow.quality.verdict import worst_first
from cortiflow.reports.columns import COLUMNS, WORDS
from cortiflow.reports.contact_sheet import contact_cards
from cortiflow.reports.differences import differences, edited
from cortiflow.reports.html import render
from cortiflow.reports.measures import OVERALL, Measure, overall
from cortiflow.reports.study_methods import study_methods

_METRICS = ["tp", "fp", "fp_of_result", "dice", "jaccard"]
_FENCE = 1.5  # Tukey's, in interquartile ranges
_FEWEST_FOR_HISTOGRAM, _FEWEST_FOR_OUTLIERS = 3, 5
_BINS = 30


@dataclass(frozen=True)
class Distribution:
    measure: str
    title: str
    unit: str | None
    low: float
    high: float
    median: float
    counts: list[int]
    outliers: list[tuple[Record, float]]  # the furthest first
    values: dict[str, float]  # by the scan's label

    @property
    def low_and_high(self) -> list[list[tuple[Record, float]]]:
        return [[pair for pair in self.outliers if (pair[1] > self.median) == high] for high in (False, True)]


def distributions(records: Sequence[Record]) -> list[Distribution]:
    """Of some measures, and of each structure as the sum of its sides; for each contrast on its own."""
    records = [record for record in records if record.status == "done"]
    found, suffixes = [], sorted({record.suffix for record in records}, key=lambda suffix: (suffix != "T1w", suffix))
    for suffix in suffixes:
        own = [record for record in records if record.suffix == suffix]
        tail = f", {suffix}" if len(suffixes) > 1 else ""
        found += [
            _distribution(measured, measure, WORDS[measure][0] + tail, COLUMNS["scans"][measure][1])
            for measure in OVERALL
            if (measured := [(record, record.measures[measure]) for record in own if measure in record.measures])
        ]
        volumes = [(record, {row["index"]: row["volume_ml"] for row in record.structures}) for record in own]
        for label, (name, right, _) in STRUCTURES.items():
            sides = ((record, ml.get(label), ml.get(right) if right else 0) for record, ml in volumes)
            if label > Label.CORTEX and (
                measured := [(record, a + b) for record, a, b in sides if a is not None and b is not None]
            ):
                title = f"{name}, left + right" if right else name
                found.append(_distribution(measured, name, title + tail, "mL"))
    return [each for each in found if len(each.values) >= _FEWEST_FOR_HISTOGRAM]


def _distribution(measured: list[tuple[Record, float]], measure: str, title: str, unit: str | None) -> Distribution:
    values = [value for _, value in measured]
    counts, edges = np.histogram(values, _BINS)
    first, median, third = np.percentile(values, [25, 50, 75])
    reach = _FENCE * (third - first) if len(values) >= _FEWEST_FOR_OUTLIERS else np.inf
    outliers = [pair for pair in measured if not first - reach <= pair[1] <= third + reach]
    outliers.sort(key=lambda pair: -abs(pair[1] - median))
    by_label = {record.label: round(value, 3) for record, value in measured}
    return Distribution(measure, title, unit, edges[0], edges[-1], median, counts.tolist(), outliers, by_label)


def write_group_page(
    records: Sequence[Record],
    overlap: pd.DataFrame,
    output_dir: Path,
    thickness_map: tuple[bytes, int] | None,
    ratings: Mapping[str, str],
    ledger: files.Ledger,
    ages: Mapping[str, float],
    rated_at: float,
    measures: Mapping[Measure, FloatArray],
) -> Path:
    """`rated_at` is when ratings.tsv was written, in seconds. The `measures` have a value for each record."""
    plots, ranked = distributions(records), worst_first(records)
    place_of = {record.label: place for place, record in enumerate(records)}
    order = [place_of[record.label] for record in ranked]
    head_sizes = measures.get(overall("icv_ml"), np.full(len(records), np.nan))
    by_structure = overlap.astype(dict.fromkeys(_METRICS, float)).groupby("structure", sort=False)[_METRICS]
    page = render(
        "group.html",
        dataset=dataset_name(output_dir),
        records=ranked,
        cards=contact_cards(ranked, ratings, output_dir),
        differences=differences(records) + edited(records),
        distributions=plots,
        study={
            "measures": _by_side({measure: values[order] for measure, values in measures.items()}),
            "histograms": [
                {"range": [plot.low, plot.high], "values": [plot.values.get(record.label) for record in ranked]}
                for plot in plots
            ],
            "ages": [ages.get(record.subject) for record in ranked],
            "headSizes": _listed(head_sizes[order]),
        },
        study_id=_study_id(output_dir),
        ratings={"filed": dict(ratings), "filedAt": round(1000 * rated_at)},
        methods=study_methods(records),
        thickness_map=thickness_map,
        metrics=_METRICS,
        summary=[(name, len(rows), rows.mean(), rows.std()) for name, rows in by_structure],
        scores=overlap.sort_values("dice", kind="stable").to_dict("records"),
    )
    return ledger.write(output_dir / "group.html", page)


def _by_side(measures: Mapping[Measure, FloatArray]) -> list[dict[str, Any]]:
    sides = defaultdict[tuple[str, str, str], dict[str, Any]](dict)
    for (group, name, unit, side), values in measures.items():
        sides[group, name, unit][side] = _listed(values)
    return [{"group": group, "name": name, "unit": unit, "sides": own} for (group, name, unit), own in sides.items()]


def _listed(values: FloatArray) -> list[float | None]:
    return [None if value != value else value for value in values.round(3).tolist()]


def _study_id(output_dir: Path) -> str:
    """Under which a browser keeps its ratings. It outlasts new scans, reruns, and a move of the folder."""
    if not (path := output_dir / "group" / ".study").is_file():
        files.write_text(path, files.digest(bytes(output_dir.resolve())))
    return files.digest(path.read_bytes() + ascii(dataset_name(output_dir)).encode())[:12]
