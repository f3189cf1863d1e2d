"""Results whose scan is no longer the one that the data set holds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cortiflow import files
from cortiflow.bids_specs.records import Record


def with_stale_marked(records: Sequence[Record], bids_dir: Path) -> list[Record]:
    """A stale record keeps no numbers. Where the data set holds no scan at all, it has moved, and proves nothing."""
    patterns = ("sub-*/anat/sub-*.nii*", "sub-*/ses-*/anat/sub-*.nii*")
    present = any(any(bids_dir.glob(pattern)) for pattern in patterns)
    latest = {
        (record.folder, name): record
        for record in sorted(records, key=lambda record: (record.run, len(record.scan_files)))
        if record.status == "done"
        for name in record.scan_files
    }
    marked = []
    for record in records:
        cause = record.status not in ("running", "queued") and (
            _superseded(record, latest) or _changed(record, bids_dir if present else None)
        )
        marked.append(_stale(record, cause) if cause else record)
    return marked


def _stale(record: Record, cause: str) -> Record:
    bare = Record(record.name, record.suffix, record.folder, "stale", cause, source=record.source)
    return replace(bare, version=record.version, settings=record.settings)


def _removal(record: Record) -> str:
    return f"To drop this row, delete {Path(record.folder).parent / 'log' / record.label}.json and its derivatives."


def _superseded(record: Record, latest: dict[tuple[str, str], Record]) -> str:
    for name in record.scan_files:
        if (other := latest.get((record.folder, name), record)) is not record and other.run >= record.run:
            return f"{name} has since been processed as {other.label}. {_removal(record)}"
    return ""


def _changed(record: Record, bids_dir: Path | None) -> str:
    in_dataset = Path(record.source).parent.match(record.folder)
    folder = bids_dir / record.folder if bids_dir and in_dataset else Path(record.source).parent
    for name, stamp in (record.scan_files | record.partner_files).items():
        path = folder / name
        try:
            if not (path.exists() or path.is_symlink()):  # DataLad leaves a link in place of the content
                if bids_dir and in_dataset:
                    return f"{name} is no longer in the data set. Run what replaces it. {_removal(record)}"
            elif record.status == "done" and stamp and files.sha256_unless_known(path, stamp) != stamp["sha256"]:
                return f"{name} has changed since it was processed. Run the participant level on it again."
        except OSError:
            continue
    return ""
