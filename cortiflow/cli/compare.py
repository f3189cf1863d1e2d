"""`cortiflow compare`: several folders of derivatives against one truth."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from cortiflow.bids_specs.label_files import labelled_scans
from cortiflow.bids_specs.records import find_records
from cortiflow.errors import UsageError
from cortiflow.reports import tables
from cortiflow.reports.scoring import score_scan


def run_compare(folders: Sequence[Path], truth_dir: Path, output: Path | None) -> int:
    if output and output.suffix != ".tsv":
        raise UsageError(f"--output {output} must end in .tsv.")
    truths = _scans_in(truth_dir)
    shared = {folder: sorted(_scans_in(folder) & truths) for folder in folders}
    if strangers := [str(folder) for folder, scans in shared.items() if not scans]:
        raise UsageError(f"{', '.join(strangers)} and {truth_dir} have no scan in common. Check the file names.")
    rows, problems = [], []
    for method, folder in _named(list(shared)).items():
        unfinished = {record.name for record in find_records(folder) if record.status != "done"}
        if len(shared[folder]) < len(truths):
            print(f"warning: {method} has {len(shared[folder])} of the truth's {len(truths)} scans", file=sys.stderr)
        for anat, name in shared[folder]:
            stale = f"{name} is not scored: its last run did not finish."
            scores, unscored = ([], [stale]) if name in unfinished else score_scan(folder, truth_dir, anat, name)
            rows += [{"method": method, "scan": name} | score for score in scores]
            problems += [f"{method}: {problem}" for problem in unscored]
    table = tables.table("compare", rows)
    if rows:
        print(tables.comparison_summary(table))
    else:
        problems.append("nothing was scored: no structure is both in the results and in the truth.")
    if output:
        print(f"Wrote {tables.write_table('compare', table, output)}")
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    return int(bool(problems))


def _scans_in(folder: Path) -> set[tuple[Path, str]]:
    if not (scans := labelled_scans(folder)):
        raise UsageError(
            f"{folder} holds no masks or labels. Expected files such as sub-01/anat/sub-01_desc-brain_mask.nii.gz, "
            "sub-01/anat/sub-01_dseg.nii.gz or sub-01/mri/aseg.mgz."
        )
    return scans


def _named(folders: Sequence[Path]) -> dict[str, Path]:
    """By as much of their paths as tells them apart."""
    root = os.path.commonpath([folder.parent for folder in folders])
    return {folder.relative_to(root).as_posix(): folder for folder in folders}
