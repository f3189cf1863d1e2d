"""`group/wide/`: a row for each scan, with FreeSurfer's column names and units."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from cortiflow import files
from cortiflow.bids_specs.atlases import DESIKAN
from cortiflow.bids_specs.participants import Participants
from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.spreadsheets import as_text
from cortiflow.quality.verdict import verdict
from cortiflow.reports.columns import COLUMNS

_OWN = (
    "participant_id",
    "scan",
    "contrast",
    "verdict",
    "rating",
    "icv_ml",
    "icv_method",
    "motion_pct",
    "surface_holes",
)
_UNITS = {"volumes": "mm^3", "thickness": "mm", "area": "mm^2"}
_REGIONAL = {"thickness": "thickness_mm", "area": "area_mm2"}


def write_wide_tables(
    records: Sequence[Record],
    participants: Participants,
    ratings: Mapping[str, str],
    folder: Path,
    ledger: files.Ledger,
) -> None:
    records = [record for record in records if record.status != "stale"]
    own = pd.DataFrame([_own(record, ratings) for record in records], columns=list(_OWN))
    people = pd.DataFrame([_as_cells(participants.get(record.subject, {})) for record in records], index=own.index)
    people.columns = [f"participant_{name}" if name in _OWN else as_text(name) for name in people.columns]
    described = pd.concat([own.iloc[:, :3], people, own.iloc[:, 3:].round(4)], axis=1)
    for kind, unit in _UNITS.items():
        measured = pd.DataFrame([_measured(record, kind) for record in records], index=own.index, dtype=float)
        if measured.empty and not (folder / f"{kind}.tsv").exists():  # an earlier table must not go stale
            continue
        dictionary = {name: {"Description": COLUMNS["scans"][name][0]} for name in _OWN}
        dictionary |= {name: {"Description": "From participants.tsv"} for name in people.columns}
        dictionary |= {name: {"Units": unit} for name in measured.columns}
        folder.mkdir(exist_ok=True)
        ledger.write(folder / f"{kind}.json", files.as_json(dictionary))
        ledger.write(folder / f"{kind}.tsv", _as_tsv(described, measured.round(4)))


def _as_tsv(described: pd.DataFrame, measured: pd.DataFrame) -> str:
    """Side by side. orjson writes the same numbers as pandas, and faster."""
    options: dict[str, Any] = {"sep": "\t", "index": False, "na_rep": "n/a", "lineterminator": "\n"}
    if measured.empty:
        return str(described.to_csv(**options))
    numbers = orjson.dumps(np.ascontiguousarray(measured), option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2]
    right = measured[:0].to_csv(**options) + numbers.replace("],[", "\n").replace(",", "\t").replace("null", "n/a")
    sides = described.to_csv(**options).split("\n")[:-1], right.split("\n")
    return "".join(f"{first}\t{second}\n" for first, second in zip(*sides, strict=True))


def _own(record: Record, ratings: Mapping[str, str]) -> dict[str, Any]:
    return record.measures | {
        "participant_id": record.subject,
        "scan": record.name,
        "contrast": record.suffix,
        "verdict": verdict(record),
        "rating": ratings.get(record.label),
        "icv_method": record.steps.get("segment", {}).get("icv_method"),
    }


def _as_cells(cells: Mapping[str, str]) -> dict[str, str | None]:
    """A negative number is no formula."""
    return {
        name: (text if text.lstrip("+-").replace(".", "", 1).isdecimal() else as_text(text)) or None
        for name, text in cells.items()
    }


def _measured(record: Record, kind: str) -> dict[str, float | None]:
    if kind == "volumes":
        ml = {row["structure"]: row["volume_ml"] for row in record.structures}
        ml |= {"EstimatedTotalIntraCranialVol": record.measures.get("icv_ml")} if ml else {}
        return {name: None if value is None else 1000 * value for name, value in ml.items()}
    values = {
        _column(row.get("atlas"), row.get("hemi", ""), row["region"], kind): row.get(_REGIONAL[kind])
        for row in record.regions
    }
    if kind == "thickness" and "thickness_mm" in record.measures:
        values |= {f"{side}h_MeanThickness_thickness": record.measures[f"thickness_{side}_mm"] for side in "lr"}
    return values


@cache
def _column(atlas: str | None, hemi: str, region: str, kind: str) -> str:
    return as_text(f"{'' if atlas == DESIKAN else f'{atlas}_'}{hemi.lower()}h_{region}_{kind}")
