"""Every volume and thickness of a study's scans, as arrays that the reports plot and compare."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cortiflow.algorithms.types import FloatArray
from cortiflow.bids_specs.atlases import DESIKAN
from cortiflow.bids_specs.records import Record
from cortiflow.reports.columns import COLUMNS, WORDS
from cortiflow.reports.figure_store import read_figures

WHOLE, QUALITY = "Whole brain", "Quality"
OVERALL = {
    **dict.fromkeys(("mask_ml", "gm_ml", "wm_ml", "csf_ml", "icv_ml", "ribbon_ml", "thickness_mm", "lesion_ml"), WHOLE),
    **dict.fromkeys(("motion_pct", "surface_holes"), QUALITY),
}
_SIDES = {"Left": "left", "L": "left", "Right": "right", "R": "right"}


class Measure(NamedTuple):
    group: str
    name: str
    unit: str
    side: str = ""  # left or right

    @property
    def title(self) -> str:
        kind = f" ({self.group[0].lower()}{self.group[1:]})" if self.group.startswith("Thickness") else ""
        return f"{self.side.title()} {self.name}{kind}".strip()


def overall(column: str) -> Measure:
    return Measure(OVERALL[column], WORDS[column][0], COLUMNS["scans"][column][1] or "")


def study_measures(records: Sequence[Record], output_dir: Path) -> dict[Measure, FloatArray]:
    """For each measure, a value for each record. It is NaN where a scan lacks it, or has not finished."""
    found = defaultdict[tuple[str, ...], FloatArray](lambda: np.full(len(records), np.nan))
    for place, record in enumerate(records):
        for key, value in _values(record, output_dir) if record.status == "done" else ():
            if value is not None:
                found[key][place] = value
    return {Measure(*key): values for key, values in found.items()}


def _values(record: Record, output_dir: Path) -> Iterator[tuple[tuple[str, ...], float | None]]:
    for column in OVERALL:
        yield overall(column), record.measures.get(column)
    for row in record.structures:
        start, _, rest = row["structure"].partition("-")
        side = _SIDES.get(start, "")
        yield ("Structures", rest if side else row["structure"], "mL", side), row["volume_ml"]
    for row in record.regions:
        group = f"Thickness, {row.get('atlas')}"
        yield (group, row["region"], "mm", _SIDES.get(row.get("hemi", ""), "")), row.get("thickness_mm")
    if "thickness_mm" in record.measures and not any(row.get("atlas") == DESIKAN for row in record.regions):
        stored = read_figures(record, output_dir, ["thickness.json"])  # a run without --atlas has it for its page
        for name, both in json.loads(stored.get("thickness.json", "{}")).items():
            for side, value in zip(("left", "right"), both, strict=True):
                yield (f"Thickness, {DESIKAN}", name, "mm", side), value
