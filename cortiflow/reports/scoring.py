"""A result beside its truth, on the truth's grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cortiflow.bids_specs.label_files import STRUCTURES, LabelFile, find_label_file, read_structures
from cortiflow.errors import ScanError
from cortiflow.reports.overlap import overlap

Mask = NDArray[np.bool_]
_LEAST_IN_VIEW = 0.1  # of the truth; a slab may hold little of a brain, but less means another space


@dataclass(frozen=True)
class Pairing:
    structures: dict[str, tuple[Mask, Mask]]  # the result and the truth
    affine: NDArray[Any]

    def rows(self) -> list[dict[str, Any]]:
        return [{"structure": name, **overlap(*pair)} for name, pair in self.structures.items()]


def pair_up(kind: str, result: LabelFile, truth: LabelFile) -> Pairing:
    (found, found_affine), (true, affine) = read_structures(result, kind), read_structures(truth, kind)
    try:
        return pair_masks(found, found_affine, true, affine)
    except ScanError as error:
        raise ScanError(f"{truth.path}: {error}") from error


def pair_masks(found: dict[str, Mask], found_affine: Any, true: dict[str, Mask], affine: Any) -> Pairing:
    """Each voxel of the truth takes the result's nearest. What the result's grid does not reach counts as missed."""
    pairs, to_result = {}, np.linalg.inv(found_affine) @ affine
    for name in (name for name in true if name in found):
        result, truth = found[name], true[name]
        if result.shape != truth.shape or not np.allclose(to_result, np.eye(4), atol=1e-4):
            from scipy.ndimage import affine_transform  # slow to import, and seldom needed

            moved = affine_transform(
                result + np.uint8(1), to_result, output_shape=truth.shape, order=0, mode="grid-constant"
            )
            if np.count_nonzero(moved[truth]) < _LEAST_IN_VIEW * truth.sum():
                raise ScanError("the truth lies outside the scan's field of view. Give one in the scan's own space.")
            result = moved == 2
        pairs[name] = (result, truth)
    return Pairing(pairs, affine)


def score_scan(
    results_dir: Path, truth_dir: Path, folder: Path | str, name: str
) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each structure that both folders hold of a scan, and what went wrong."""
    rows, problems = [], []
    for kind in STRUCTURES:
        result, truth = (find_label_file(root, folder, name, kind) for root in (results_dir, truth_dir))
        try:
            rows += pair_up(kind, result, truth).rows() if result and truth else []
        except ScanError as error:
            problems.append(f"{name} is not scored: {error}")
    return rows, problems
