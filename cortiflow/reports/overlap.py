"""How well a segmentation agrees with a truth."""

import cc3d
import numpy as np
from numpy.typing import NDArray

METRICS = {
    "tp": "True positives, in % of the truth",
    "fp": "False positives, in % of the truth (Li et al. 2006)",
    "fp_of_result": "False positives, in % of the result (Chen 2007)",
    "dice": "Twice the overlap, over the sum of both volumes",
    "jaccard": "The overlap over the union",
    "sensitivity": "The share of the truth that was found",
    "specificity": "The share of the image's other voxels that was left out",
}


def overlap(result: NDArray[np.bool_], truth: NDArray[np.bool_]) -> dict[str, float | None]:
    """The METRICS of two masks. A ratio with nothing to divide by is None."""
    hits, found, true = (int(np.count_nonzero(mask)) for mask in (result & truth, result, truth))
    return overlap_of_counts(hits, found, true, truth.size)


def overlap_by_lesion(result: NDArray[np.bool_], truth: NDArray[np.bool_]) -> dict[str, float | None]:
    """The same for whole lesions. A true one is found, and a found one is true, if the other mask touches it."""
    (found, count), (true, total) = (cc3d.connected_components(mask, return_N=True) for mask in (result, truth))
    confirmed, hits = (len(np.unique(labels[result & truth])) for labels in (found, true))
    return overlap_of_counts(hits, hits + count - confirmed, total, total) | {"specificity": None}


def overlap_of_counts(hits: int, found: int, true: int, size: int) -> dict[str, float | None]:
    false = found - hits

    def ratio(part: float, whole: int) -> float | None:
        return part / whole if whole else None

    return {
        "tp": ratio(100 * hits, true),
        "fp": ratio(100 * false, true),
        "fp_of_result": ratio(100 * false, found),
        "dice": ratio(2 * hits, found + true),
        "jaccard": ratio(hits, true + false),
        "sensitivity": ratio(hits, true),
        "specificity": ratio(size - true - false, size - true),
    }
