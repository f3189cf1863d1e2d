"""A result beside its truth, on the truth's grid."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cortiflow.algorithms.structures.labels import NUMBERS
from cortiflow.bids_specs.label_files import STRUCTURES, LabelFile, find_label_file, read_aseg, read_structures
from cortiflow.errors import ScanError
from cortiflow.reports.overlap import overlap, overlap_by_lesion, overlap_of_counts

Mask = NDArray[np.bool_]
_LEAST_IN_VIEW = 0.1  # of the truth; a slab may hold little of a brain, but less means another space


@dataclass(frozen=True)
class Pairing:
    structures: dict[str, tuple[Mask, Mask]]  # the result and the truth
    affine: NDArray[Any]

    def rows(self) -> list[dict[str, Any]]:
        rows = [{"structure": name, **overlap(*pair)} for name, pair in self.structures.items()]
        lesions = self.structures.get("lesion")
        return rows + ([{"structure": "lesion_count", **overlap_by_lesion(*lesions)}] if lesions else [])


def pair_up(kind: str, result: LabelFile, truth: LabelFile) -> Pairing:
    (found, found_affine), (true, affine) = read_structures(result, kind), read_structures(truth, kind)
    try:
        return pair_masks(found, found_affine, true, affine)
    except ScanError as error:
        raise ScanError(f"{truth.path}: {error}") from error


def pair_masks(found: dict[str, Mask], found_affine: Any, true: dict[str, Mask], affine: Any) -> Pairing:
    pairs = {
        name: (_on_truth(found[name], found_affine, true[name], affine), true[name]) for name in true if name in found
    }
    return Pairing(pairs, affine)


def _on_truth(result: NDArray[Any], own_affine: Any, truth: NDArray[Any], affine: Any) -> NDArray[Any]:
    """Each voxel of the truth takes the result's nearest. What the result's grid does not reach counts as missed."""
    to_result = np.linalg.inv(own_affine) @ affine
    if result.shape == truth.shape and np.allclose(to_result, np.eye(4), atol=1e-4):
        return result
    from scipy.ndimage import affine_transform  # slow to import, and seldom needed

    moved = affine_transform(result + np.uint8(1), to_result, output_shape=truth.shape, order=0, mode="grid-constant")
    if np.count_nonzero(moved[truth > 0]) < _LEAST_IN_VIEW * np.count_nonzero(truth):
        raise ScanError("the truth lies outside the scan's field of view. Give one in the scan's own space.")
    return (np.maximum(moved, 1) - 1).astype(result.dtype)


def score_structures(result: LabelFile, truth: LabelFile) -> list[dict[str, Any]]:
    """A row for each of FreeSurfer's structures that the truth holds."""
    (found, own_affine), (true, affine) = read_aseg(result), read_aseg(truth)
    try:
        found = _on_truth(found, own_affine, true, affine)
    except ScanError as error:
        raise ScanError(f"{truth.path}: {error}") from error
    either = (found | true) > 0
    pairs = np.bincount(256 * found[either].astype(int) + true[either], minlength=256**2).reshape(256, 256)
    return [
        {
            "structure": name,
            **overlap_of_counts(int(pairs[n, n]), int(pairs[n].sum()), int(pairs[:, n].sum()), true.size),
        }
        for n, (_, name) in NUMBERS.items()
        if pairs[:, n].any()
    ]


def score_scan(
    results_dir: Path, truth_dir: Path, folder: Path | str, name: str, only: Collection[str] | None = None
) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each structure that both folders hold of a scan, and what went wrong. `only` names whole kinds."""
    rows, problems = [], []
    for kind in (kind for kind, names in STRUCTURES.items() if only is None or names[0] in only):
        result, truth = (find_label_file(root, folder, name, kind) for root in (results_dir, truth_dir))
        try:
            if result and truth:
                rows += score_structures(result, truth) if kind == "aseg" else pair_up(kind, result, truth).rows()
        except ScanError as error:
            problems.append(f"{name} is not scored: {error}")
    return rows, list(dict.fromkeys(problems))
