"""What is wrong with a data set. Only what keeps us from reading it stops a run."""

import json
from collections.abc import Sequence
from pathlib import Path

from cortiflow.bids_specs.scans import Scan
from cortiflow.errors import UsageError
from cortiflow.formats.spreadsheets import read_table
from cortiflow.formats.text import TextError, read_json_object


def check_dataset(bids_dir: Path, *, skip_validation: bool = False) -> None:
    if not bids_dir.is_dir():
        raise UsageError(f"{bids_dir} is not a folder. Give the root of a BIDS data set.")
    description = bids_dir / "dataset_description.json"
    if not (skip_validation or description.is_file() or description.is_symlink()):
        example = json.dumps({"Name": "My study", "BIDSVersion": "1.10.0"})
        raise UsageError(
            f"{bids_dir} is not a BIDS data set: it has no dataset_description.json. Give the folder that holds "
            f"the sub-* folders. If it lacks that file, add --skip-bids-validation, or create it with: {example}"
        )


def harmless_faults(bids_dir: Path, scans: Sequence[Scan], *, whole: bool) -> list[str]:
    """A warning for each fault. The list of participants is read only if the `whole` data set is processed."""
    faults = _json_faults(bids_dir / "dataset_description.json", "Name", "BIDSVersion")
    for scan in scans:
        if scan.sidecar.is_file():
            faults += _json_faults(scan.sidecar)
    if whole and (table := bids_dir / "participants.tsv").is_file():
        faults += _participant_faults(table, scans)
    return [f"{fault} This does not concern Cortiflow." for fault in faults]


def _json_faults(path: Path, *required: str) -> list[str]:
    try:
        content = read_json_object(path)
    except TextError as error:
        return [f"{path} cannot be read: {error}"]
    return [f"{path} lacks {key}." for key in required if key not in content]


def _participant_faults(table: Path, scans: Sequence[Scan]) -> list[str]:
    try:
        listed = {cells["participant_id"] for _, cells in read_table(table, {"participant_id": ["participant_id"]})}
    except TextError as error:
        return [f"{table} cannot be read: {error}"]
    absent = sorted({scan.subject for scan in scans} - listed)
    more = ", ..." if len(absent) > 5 else ""
    return [f"{table} does not list {', '.join(absent[:5])}{more}."] if absent else []
