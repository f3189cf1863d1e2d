"""`group/wide/`: a row for each scan, with FreeSurfer's column names and units."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from cortiflow import files
from cortiflow.algorithms.structures.labels import NUMBERS, Label
from cortiflow.bids_specs.atlases import DESIKAN
from cortiflow.bids_specs.participants import Participants
from cortiflow.bids_specs.records import Record
from cortiflow.exports.freesurfer_stats import brain_measures
from cortiflow.formats.spreadsheets import as_text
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
_UNITS = {"volumes": "mm^3", "thickness": "mm", "area": "mm^2", "gyrification": "1"}
_REGIONAL = {
    "volumes": ("volume", "volume_mm3"),
    "thickness": ("thickness", "thickness_mm"),
    "area": ("area", "area_mm2"),
    "gyrification": ("gyrification", "gyrification"),
}
_OF_HEMISPHERE = {
    "thickness": ("{side}h_MeanThickness_thickness", "thickness_{side}_mm"),
    "area": ("{side}h_WhiteSurfArea_area", "white_area_{side}_mm2"),
}
_COVARIATES = {"BrainSegVolNotVent": "BrainSegVolNotVent", "eTIV": "EstimatedTotalIntraCranialVol"}  # in every table
_NUMBER = re.compile(r"[+-]?[\d.,]*\d[.,]?([eE][+-]?\d+)?%?")


def write_wide_tables(
    records: Sequence[Record],
    participants: Participants,
    ratings: Mapping[str, str],
    folder: Path,
    ledger: files.Ledger,
) -> None:
    records = [record for record in records if record.status != "stale"]
    own = pd.DataFrame([_own(record, ratings) for record in records], columns=list(_OWN))
    volumes = list(map(_volumes, records))
    measures = {
        kind: pd.DataFrame(map(_measured, records, volumes, repeat(kind)), index=own.index, dtype=float)
        for kind in _UNITS
    }
    people = pd.DataFrame([_as_cells(participants.get(record.subject, {})) for record in records], index=own.index)
    people.columns = _apart_from({*_OWN, *chain.from_iterable(measures.values())}, list(map(as_text, people.columns)))
    described = pd.concat([own.iloc[:, :3], people, own.iloc[:, 3:].round(4)], axis=1)
    for kind, measured in measures.items():
        if measured.empty and not (folder / f"{kind}.tsv").exists():  # an earlier table must not go stale
            continue
        dictionary = {name: {"Description": COLUMNS["scans"][name][0]} for name in _OWN}
        dictionary |= {name: {"Description": "From participants.tsv"} for name in people.columns}
        dictionary |= {name: {"Units": "mm^3" if name in _COVARIATES else _UNITS[kind]} for name in measured.columns}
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
        "icv_method": record.icv_method,
    }


def _apart_from(ours: set[str], theirs: list[str]) -> list[str]:
    """The user's columns. One that has a name of ours gets a prefix."""
    names = []
    for name in theirs:
        if name in ours:
            while name in ours or name in theirs:
                name = f"participant_{name}"
        names.append(name)
    return names


def _as_cells(cells: Mapping[str, str]) -> dict[str, str | None]:
    """A negative number is no formula."""
    return {name: (text if _NUMBER.fullmatch(text) else as_text(text)) or None for name, text in cells.items()}


def _measured(record: Record, volumes: dict[str, float | None], kind: str) -> dict[str, float | None]:
    values, (ending, field) = dict(volumes) if kind == "volumes" else {}, _REGIONAL[kind]
    values |= {
        _column(row.get("atlas"), row.get("hemi", ""), row["region"], ending): row.get(field)
        for row in record.regions
        if field in row or kind != "gyrification"
    }
    if kind not in _OF_HEMISPHERE or not (values or "thickness_mm" in record.measures):
        return values
    for side in "lr":
        column, measure = (name.format(side=side) for name in _OF_HEMISPHERE[kind])
        values[column] = record.measures.get(measure)
    return values | {name: volumes.get(source) for name, source in _COVARIATES.items()}


def _volumes(record: Record) -> dict[str, float | None]:
    """The structures, and the sums that aseg.stats has."""
    if not record.structures:
        return {}
    ml = {row["structure"]: row["volume_ml"] for row in record.structures}
    ml["EstimatedTotalIntraCranialVol"] = record.measures.get("icv_ml")
    by_number = dict.fromkeys(NUMBERS, np.nan)
    by_number |= {row["index"]: row["volume_ml"] for row in record.structures if row["volume_ml"] is not None}
    left_share = record.steps.get("export_structures", {}).get("lesions_left")
    measures = brain_measures(by_number, None, 0.5 if left_share is None else left_share)
    sums = {key: value for _, key, _, value, _ in measures if key != "eTIV"}
    if left_share is None and by_number[Label.LESION]:  # only the surfaces tell the lesions' sides
        sums |= {f"{side}hCerebralWhiteMatterVol": np.nan for side in "lr"}
    ml["MaskVol"] = record.measures.get("mask_ml")
    return {name: None if value is None else 1000 * value for name, value in ml.items()} | sums


@cache
def _column(atlas: str | None, hemi: str, region: str, kind: str) -> str:
    return as_text(f"{'' if atlas == DESIKAN else f'{atlas}_'}{hemi.lower()}h_{region}_{kind}")
