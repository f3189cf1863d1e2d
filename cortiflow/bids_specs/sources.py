"""The files that a scan's results are made from. A record holds their digests under these names."""

import os
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from cortiflow.bids_specs.derivatives import BRAIN_MASK
from cortiflow.bids_specs.edits import all_edits, is_edit
from cortiflow.bids_specs.names import derivative_name
from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.scans import Scan, folder_of


def source_files(scan: Scan, edits_dir: Path | None) -> dict[str, Path]:
    """The scan and its runs, the other images that it takes, its edits, and all that its template is made from.

    They are named without their folders, which may move.
    """
    sources = {"scan": scan.path} | {f"edit {path.name}": path for path in all_edits(scan, edits_dir)}
    sources |= {f"scan {path.name}": path for path in scan.runs}
    for other in scan.sessions:
        paths = (*other.paths, *all_edits(other, edits_dir))
        sources |= {f"scan {other.name} {path.name}": path for path in paths if os.access(path, os.R_OK)}
    sources |= {f"scan {other.suffix}": other.path for other in scan.partners}
    sources |= {f"scan {path.parent.name}/{path.name}": path for path in scan.images}
    if second := scan.second_inversion:
        sources["scan inv-2"] = second
    return sources


def recorded_sources(record: Record) -> dict[str, str]:
    """Their digests, as its results were made. Truths and atlases are left out: they change no measure of the scan."""
    return {name: stamp["sha256"] for name, stamp in record.inputs.items() if name.startswith(("scan", "edit "))}


def scan_of(record: Record, folder: Path) -> Scan:
    """The scan that a record was made from, whose files now lie in `folder`."""
    joined = derivative_name(record.name, BRAIN_MASK, joined=True) in record.files
    of_session = defaultdict(list)
    for session, name in record.template_files:
        if not is_edit(name):
            of_session[session].append(folder.parents[len(Path(record.folder).parts) - 1] / folder_of(session) / name)

    def scan(name: str, paths: list[Path]) -> Scan:
        return Scan(paths[0], record.suffix, name, folder_of(name), joined, tuple(paths) if len(paths) > 1 else ())

    partners = tuple(
        Scan(folder / step["source"], step["other_contrast"], record.name, Path(record.folder))
        for step in record.steps.values()
        if step.get("method") == "Coregister"
    )
    sessions = tuple(scan(name, paths) for name, paths in of_session.items())
    own = scan(record.name, [folder / name for name in record.scan_files])
    images = tuple(folder.parent / name.removeprefix("scan ") for name in recorded_sources(record) if "/" in name)
    return replace(own, sessions=sessions, partners=partners, images=images)
