"""Results that their sources would no longer give. This is read from the records' digests alone."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cortiflow import files
from cortiflow.bids_specs.edits import LESION, is_edit
from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.sources import recorded_sources, scan_of, source_files

_RERUN = "Run the participant level on it again."


def with_stale_marked(records: Sequence[Record], bids_dir: Path, edits_dir: Path | None = None) -> list[Record]:
    """A stale record keeps no numbers. Where the data set holds no scan at all, it has moved, and proves nothing.

    Edits are looked for in `edits_dir`, or else where each record had them.
    """
    patterns = ("sub-*/anat/sub-*.nii*", "sub-*/ses-*/anat/sub-*.nii*")
    present = any(any(bids_dir.glob(pattern)) for pattern in patterns)
    marked = []
    for record in with_superseded_marked(records):
        settled = record.status not in ("running", "queued", "stale")
        cause = settled and record.source and _changed(record, bids_dir if present else None, edits_dir)
        marked.append(_stale(record, cause) if cause else record)
    return marked


def with_superseded_marked(records: Sequence[Record]) -> list[Record]:
    """Stale is a record whose raw file has since been processed under another name, or whose name another scan took."""
    by_time = sorted(records, key=lambda record: (record.run, len(record.scan_files)))
    readers = {(each.folder, name): each for each in by_time if each.status == "done" for name in each.scan_files}
    writers = {each.name: each for each in by_time if each.files}

    def cause(record: Record) -> str:
        for name in record.scan_files:
            if (other := readers.get((record.folder, name), record)) is not record and other.run >= record.run:
                return f"{name} has since been processed as {other.label}. {_removal(record)}"
        if record.files and (other := writers[record.name]) is not record:
            remedy = f"To have both, run --contrasts {other.suffix} {record.suffix}."
            return f"{other.label} has since replaced its files. {remedy}"
        return ""

    causes = ("" if record.status in ("running", "queued") else cause(record) for record in records)
    return [_stale(record, why) if why else record for record, why in zip(records, causes, strict=True)]


def _stale(record: Record, cause: str) -> Record:
    bare = Record(record.name, record.suffix, record.folder, "stale", cause, source=record.source)
    return replace(bare, version=record.version, settings=record.settings)


def _removal(record: Record) -> str:
    return f"To drop this row, delete {Path(record.folder).parent / 'log' / record.label}.json and its derivatives."


def _changed(record: Record, bids_dir: Path | None, edits_dir: Path | None) -> str:
    in_dataset = Path(record.source).parent.match(record.folder)
    folder = bids_dir / record.folder if bids_dir and in_dataset else Path(record.source).parent
    if not edits_dir and record.edits_dir and Path(record.edits_dir).is_dir():
        edits_dir = Path(record.edits_dir)
    try:
        scan = scan_of(record, folder)
        now, then = source_files(scan, edits_dir), recorded_sources(record)
    except OSError:  # a folder that cannot be searched proves nothing
        return ""
    if bids_dir and in_dataset:
        for each in (scan, *scan.partners, *scan.sessions):
            for path in (*each.paths, *each.images):
                if not (path.exists() or path.is_symlink()):  # DataLad leaves a link in place of the content
                    return f"{path.name} is no longer in the data set. Run what replaces it. {_removal(record)}"
    if record.status != "done" or not then:
        return ""
    for name in sorted(now.keys() | then.keys()):
        if is_edit(name) and not _can_be_seen(name, record, edits_dir, folder):
            continue
        if name not in then:
            return f"{now[name].name} has been added since it was processed. {_RERUN}"
        if name not in now:
            if is_edit(name):
                return f"the edit {name.rpartition(' ')[2]} has been removed since it was applied. {_RERUN}"
            continue
        with suppress(OSError):
            if files.sha256_unless_known(now[name], record.inputs[name]) != then[name]:
                return f"{now[name].name} has changed since it was processed. {_RERUN}"
    return ""


def _can_be_seen(edit: str, record: Record, edits_dir: Path | None, folder: Path) -> bool:
    """Whether we can look in each place where this edit may have lain. A lesion mask may lie beside the scan."""
    if LESION.partition("_")[2] in edit:
        return folder.is_dir() and (bool(edits_dir) or record.edits_dir == "")
    return bool(edits_dir)
