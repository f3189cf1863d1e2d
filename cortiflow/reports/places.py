"""Each scan's place in its study, which the group level stores for the subject's page."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from cortiflow import files
from cortiflow.algorithms.deviation import deviations
from cortiflow.algorithms.types import BoolArray, FloatArray
from cortiflow.bids_specs.records import Record
from cortiflow.reports.measures import QUALITY, Measure, overall

FEWEST_FOR_COVARIATES = 20  # other people
_SMALLEST_ML = 0.1  # volumes are skewed, so their logarithms are compared; lesions can have none
Places = dict[str, Any]


def places_in_study(
    records: Sequence[Record],
    measures: Mapping[Measure, FloatArray],
    ages: Mapping[str, float],
    ratings: Mapping[str, str],
) -> Iterator[tuple[Record, Places]]:
    """Each finished scan beside one scan of each other person, of its contrast and not rated bad."""
    people = np.unique([record.subject for record in records], return_inverse=True)[1]
    done = np.array([record.status == "done" for record in records])
    usable = done & np.array([ratings.get(record.label) != "bad" for record in records])
    suffixes = np.array([record.suffix for record in records])
    methods = np.array([str(record.icv_method) for record in records])
    covariates = {
        "age": np.array([ages.get(record.subject, np.nan) for record in records]),
        "head size": np.log(measures.get(overall("icv_ml"), np.full(len(records), np.nan))),
    }
    for suffix in np.unique(suffixes[done]):
        waiting = done & (suffixes == suffix)
        for names, comparable in _models(covariates, methods):
            reference = usable & comparable & (suffixes == suffix)
            others = len(np.unique(people[reference])) - np.isin(people, people[reference])
            chosen = waiting & comparable & (others >= (FEWEST_FOR_COVARIATES if names else 1))
            waiting &= ~chosen
            rows = _rows(measures, {name: covariates[name] for name in names}, people, reference, chosen)
            for place, own in zip(np.flatnonzero(chosen).tolist(), rows, strict=True):
                found = {"others": int(others[place]), "allows_for": names, "rows": own}
                yield records[place], found | {"of": _results_digest(records[place])}


def _models(covariates: Mapping[str, FloatArray], methods: np.ndarray) -> Iterator[tuple[list[str], BoolArray]]:
    """The fullest first: its covariates, and the scans that have them. Head sizes must come from one method."""
    for names in (["age", "head size"], ["age"], ["head size"], []):
        known = np.isfinite(sum((covariates[name] for name in names), np.zeros(len(methods))))
        for alike in [methods == each for each in np.unique(methods)] if "head size" in names else [True]:
            yield names, known & alike


def _rows(
    measures: Mapping[Measure, FloatArray],
    covariates: Mapping[str, FloatArray],
    people: np.ndarray,
    reference: BoolArray,
    chosen: BoolArray,
) -> Iterator[list[list[Any]]]:
    """For each chosen scan, a row for each of its measures, the most outlying first."""
    compared = [measure for measure in measures if measure.group != QUALITY] if chosen.any() else []
    table = np.full((chosen.sum(), len(compared), 5), np.nan)
    for column, measure in enumerate(compared):
        values, is_volume = measures[measure], measure.unit == "mL"
        own = [each for name, each in covariates.items() if (name, measure) != ("head size", overall("icv_ml"))]
        scaled = np.log(np.maximum(values, 0) + _SMALLEST_ML) if is_volume else values
        expected, *place = deviations(scaled, own, people, reference)
        expected = np.maximum(np.exp(expected) - _SMALLEST_ML, 0) if is_volume else expected
        table[:, column] = np.transpose([values, expected, *place])[chosen]
    titles = [(measure.title, measure.unit) for measure in compared]
    for own_table in table:
        values, expected, z = own_table.T[:3]
        order = np.lexsort((-np.abs(values - expected) / (values + expected + 1e-9), -np.abs(np.nan_to_num(z))))
        cells = own_table.round(2).tolist()
        yield [
            [*titles[i], *cells[i][:3], *map(int, cells[i][3:])] for i in order[np.isfinite(values + expected)[order]]
        ]


def _results_digest(record: Record) -> str:
    results = orjson.dumps([record.measures, record.structures, record.regions], option=orjson.OPT_SORT_KEYS)
    return files.digest(results)[:16]


def _path(record: Record, output_dir: Path) -> Path:
    return record.path(output_dir).with_name(f"places_{record.label}.json")


def store_places(record: Record, places: Places, output_dir: Path) -> float:
    """Returns when they last changed, or 0 if this scan has never had any."""
    path, content = _path(record, output_dir), orjson.dumps(places)
    if not (places or path.is_file()):
        return 0.0
    if not path.is_file() or path.read_bytes() != content:
        files.write_text(path, content.decode())
    return path.stat().st_mtime


def read_places(record: Record, output_dir: Path) -> Places | None:
    """None if the group level has not seen these results."""
    with suppress(OSError, ValueError, LookupError):
        places: Places = orjson.loads(_path(record, output_dir).read_bytes())
        if record.status == "done" and places["of"] == _results_digest(record):
            return places
    return None
