"""Which scans are written for fMRIPrep, which takes one T1w of each visit."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from cortiflow.bids_specs.names import entities_of
from cortiflow.bids_specs.scans import Scan
from cortiflow.errors import ScanError
from cortiflow.settings import THICKEST_SLICE_MM

_WHOLE_HEAD_MM = 150.0  # a field of view that is this wide along each axis can hold a brain


def with_references(scans: Sequence[Scan]) -> list[Scan]:
    """Of each visit's T1w scans, the first of those that are fittest for surfaces."""
    visits = defaultdict(list)
    for scan in scans:
        if scan.suffix == "T1w":
            visits[scan.folder].append(scan)
    chosen = {folder: max(own, key=_fitness) if len(own) > 1 else own[0] for folder, own in visits.items()}
    return [replace(scan, reference=chosen.get(scan.folder) is scan) for scan in scans]


def _fitness(scan: Scan) -> tuple[bool, float, bool]:
    """By its header and name: thin slices, then a whole head, then no contrast agent."""
    from cortiflow.formats.scan_files import open_scan  # numba is slow to import, and most visits have one T1w

    with suppress(ScanError):
        grid = open_scan(scan.path).grid
        narrowest = min(length * size for length, size in zip(grid.shape, grid.spacing, strict=True))
        return (
            max(grid.spacing) <= THICKEST_SLICE_MM,
            min(narrowest, _WHOLE_HEAD_MM),
            "ce" not in entities_of(scan.name),
        )
    return False, 0.0, False
