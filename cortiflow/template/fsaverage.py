"""FreeSurfer's fsaverage5 surface, from nilearn's wheel."""

import gzip

import numpy as np
from nibabel.gifti.gifti import GiftiImage

from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.algorithms.types import FloatArray, IntArray
from cortiflow.template import nilearn_data

# fsaverage lies in MNI305. FreeSurfer publishes this matrix for its coordinates in MNI152.
_TO_MNI152 = np.array(
    [[0.9975, -0.0073, 0.0176, -0.0429], [0.0146, 1.0009, -0.0024, 1.5496], [-0.0130, -0.0093, 0.9971, 1.1840]]
)


def load_midthickness(hemi: str) -> tuple[FloatArray, IntArray]:
    """The vertices, in the template's millimetres, and the faces of hemisphere L or R."""
    side = {"L": "left", "R": "right"}[hemi]
    white, pial = (
        GiftiImage.from_bytes(gzip.decompress(nilearn_data(f"fsaverage5/{name}_{side}.gii.gz").read_bytes())).darrays
        for name in ("white", "pial")
    )
    middle = np.mean([np.asarray(white[0].data), np.asarray(pial[0].data)], axis=0, dtype=float)
    return np.ascontiguousarray(transform(_TO_MNI152, middle.T).T), np.array(white[1].data, np.int32)
