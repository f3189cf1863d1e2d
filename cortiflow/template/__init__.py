"""The MNI152 2009a symmetric template: tissue maps from nilearn's wheel, and our atlas of the head in its space."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from isal import igzip

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.head.atlas import Atlas
from cortiflow.algorithms.numerics.threads import in_parallel, in_slabs
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import CSF, GM, WM, Affine, FloatArray
from cortiflow.template.packages import nilearn_data, read_stored

ATLAS_FILE = Path(__file__).with_name("head_atlas.npy.gz")


@cache
def read_tissue_maps() -> list[tuple[np.ndarray, Affine]]:
    """The T1w image, GM and WM, in 8 bits."""
    names = (f"mni_icbm152_{name}_tal_nlin_sym_09a_converted.nii.gz" for name in ("t1", "gm", "wm"))
    return in_parallel(read_stored, map(nilearn_data, names))


def load_tissue_maps() -> tuple[FloatArray, Affine]:
    """The probabilities of GM, WM and CSF, (3, x, y, z), and their affine."""
    (t1, affine), (grey, _), (white, _) = read_tissue_maps()
    tissues, tops = np.empty((3, *t1.shape), np.float32), (grey.max(), white.max())

    def convert(start: int, stop: int) -> None:
        for plane in range(start, stop):
            brain, out = t1[plane] > 0, tissues[:, plane]  # the T1 is zero outside the brain mask
            for stored, top, tissue in zip((grey, white), tops, (GM, WM), strict=True):
                np.divide(stored[plane] * brain, top, out=out[tissue], dtype=np.float32)
            np.maximum(brain - out[GM] - out[WM], 0, out=out[CSF])

    in_slabs(convert, len(t1))
    return tissues, affine


def painted_template(levels: Sequence[float]) -> tuple[FloatArray, Affine]:
    """The brain with these intensities of GM, WM and CSF, and its affine. It takes a third of the maps' memory."""
    (t1, affine), (grey, _), (white, _) = read_tissue_maps()
    of_grey, of_white = np.ix_(np.arange(256) / grey.max(), np.arange(256) / white.max())
    table = levels[GM] * of_grey + levels[WM] * of_white + levels[CSF] * np.maximum(1 - of_grey - of_white, 0)
    table = table.astype(np.float32)
    return voxelwise(
        lambda t1, grey, white: table.take(grey * np.uint16(256) + white) * (t1 > 0), t1, grey, white
    ), affine


def load_template() -> Template:
    """Not cached: it would hold 100 MB through the stages that need the most."""
    return Template(*load_tissue_maps(), load_atlas())


@cache
def load_atlas() -> Atlas:
    with igzip.open(ATLAS_FILE) as stream:
        return Atlas(np.lib.format.read_array(stream))
