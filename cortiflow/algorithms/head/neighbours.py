"""What a voxel's neighbours say of its label. The likelihood judges each voxel alone."""

import cc3d
import numpy as np

from cortiflow.algorithms.numerics.morphology import bounding_box, dilate
from cortiflow.algorithms.structures.labels import ALL_CSF, NUCLEI, Label, among, with_sides
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, Spacing


def unmix_sheets(labels: IntArray, image: FloatArray, suspects: tuple[int, ...]) -> None:
    """A grey sheet one voxel thick, between fluid and white matter, is a mixture of the two and no structure.

    Each such voxel of the `suspects` takes the label of the neighbour that it is more like (after Tohka et al. 2004).
    """
    flat, values = labels.reshape(-1), image.reshape(-1)
    voxels = np.flatnonzero(among(labels, *suspects))
    steps = (1, labels.shape[2], labels.shape[1] * labels.shape[2])
    for step in (*steps, *np.negative(steps)) * 2:  # an oblique sheet peels off in two rounds
        wet, dry = (np.clip(voxels + way, 0, flat.size - 1) for way in (step, -step))
        to_wet, to_dry = values[wet] - values[voxels], values[dry] - values[voxels]
        mixed = among(flat[wet], *ALL_CSF) & ~among(flat[dry], *NUCLEI, Label.PLEXUS, *ALL_CSF) & (to_wet * to_dry < 0)
        flat[voxels[mixed]] = flat[np.where(np.abs(to_wet) < np.abs(to_dry), wet, dry)[mixed]]
        voxels = voxels[~mixed]


def extend_cortex(labels: IntArray, grey: BoolArray, spacing: Spacing) -> None:
    """What looks grey and touches the cortex belongs to it, though the atlas's gyri may end a voxel sooner."""
    outer = grey & among(labels, Label.CSF, Label.SKULL, Label.SOFT)
    for cortex in (Label.CORTEX, Label.CEREBELLAR_CORTEX):
        labels[outer & dilate(labels == cortex, max(spacing), spacing)] = cortex


def detached(labels: IntArray, right: BoolArray) -> BoolArray:
    """What lies apart from the body of its nucleus."""
    nuclei = among(labels, *NUCLEI)
    box = bounding_box(nuclei, 0.0, (1.0, 1.0, 1.0))
    numbers = with_sides(labels[box] * nuclei[box], right[box])
    pieces = cc3d.connected_components(numbers, connectivity=6)[nuclei[box]]
    owners, sizes, largest = numbers[nuclei[box]], np.bincount(pieces)[pieces], np.zeros(256, int)
    np.maximum.at(largest, owners, sizes)
    nuclei[nuclei] = sizes < largest[owners]
    return nuclei
