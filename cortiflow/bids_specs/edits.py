"""The user's corrections, in a folder that is named like the output."""

from pathlib import Path

from cortiflow.bids_specs.scans import Scan

# The input of an interface, and the tail of the file that feeds it.
MASK_EDITS = {
    "replacement_file": "desc-brain_mask.nii",
    "keep_file": "desc-keep_mask.nii",
    "cut_file": "desc-cut_mask.nii",
}
SEEDS = "seeds.tsv"


def find_edit(scan: Scan, edits_dir: Path | None, tail: str) -> Path | None:
    """The file in the scan's own folder, or else at the top. NIfTI may be compressed or not."""
    if edits_dir is None:
        return None
    names = [f"{scan.name}_{tail}{ending}" for ending in ((".gz", "") if tail.endswith(".nii") else ("",))]
    paths = (folder / name for folder in (edits_dir / scan.folder, edits_dir) for name in names)
    return next((path for path in paths if path.is_symlink() or path.exists()), None)


def mask_edits(scan: Scan, edits_dir: Path | None) -> dict[str, Path]:
    return {field: path for field, tail in MASK_EDITS.items() if (path := find_edit(scan, edits_dir, tail))}


def all_edits(scan: Scan, edits_dir: Path | None) -> list[Path]:
    return [path for tail in (*MASK_EDITS.values(), SEEDS) if (path := find_edit(scan, edits_dir, tail))]
