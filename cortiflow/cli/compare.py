"""`cortiflow compare`: several folders of derivatives against one truth."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from cortiflow.bids_specs.label_files import labelled_scans
from cortiflow.bids_specs.records import find_records
from cortiflow.errors import UsageError
from cortiflow.reports import tables
from cortiflow.reports.comparison import Comparison, Result


def run_compare(folders: Sequence[Path], truth_dir: Path, outputs: Sequence[Path]) -> int:
    if wrong := [path for path in outputs if path.suffix not in (".tsv", ".html")]:
        raise UsageError(f"--output {wrong[0]} must end in .tsv or .html.")
    truths = _scans_in(truth_dir)
    shared = {folder: sorted(_scans_in(folder) & truths) for folder in folders}
    if strangers := [str(folder) for folder, scans in shared.items() if not scans]:
        raise UsageError(f"{', '.join(strangers)} and {truth_dir} have no scan in common. Check the file names.")
    comparison = Comparison(truth_dir)
    for method, folder in _named(list(shared)).items():
        found = find_records(folder)
        records = {each.name: each for each in found}
        unfinished = {each.name for each in found if each.status != "done"}
        if len(shared[folder]) < len(truths):
            print(f"warning: {method} has {len(shared[folder])} of the truth's {len(truths)} scans", file=sys.stderr)
        for anat, name in shared[folder]:
            if name in unfinished:
                comparison.problems.append(f"{method}: {name} is not scored: its last run did not finish.")
            else:
                comparison.add(Result(method, folder, anat, name, records.get(name)))
    return report(comparison, outputs, "Methods beside the truth", truth_dir.name)


def report(comparison: Comparison, outputs: Sequence[Path], title: str, dataset: str) -> int:
    """Print the means and the problems, and write each table or page. Returns the exit status."""
    if comparison.rows:
        print(comparison.summary())
    else:
        comparison.problems.append("nothing was scored: no structure is both in the results and in the truth.")
    for path in outputs:
        if path.suffix == ".tsv":
            tables.write_table("compare", comparison.table, path)
        else:
            from cortiflow.reports.comparison_page import write_comparison_page  # a table needs none of its imports

            write_comparison_page(comparison, path, title, dataset)
        print(f"Wrote {path}")
    for problem in comparison.problems:
        print(f"error: {problem}", file=sys.stderr)
    return int(bool(comparison.problems))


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
