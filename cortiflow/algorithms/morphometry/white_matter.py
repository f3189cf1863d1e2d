"""The white matter under the cortex, as FreeSurfer measures it (Salat et al. 2009)."""

from collections.abc import Sequence

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.morphometry.sheet import MeasuredSheet
from cortiflow.algorithms.numerics.sampling import sample, transform, transform_rows
from cortiflow.algorithms.structures.labels import WHITES, Label, parcel_numbers
from cortiflow.algorithms.surface.mesh import vertex_normals
from cortiflow.algorithms.types import Affine, FloatArray, IntArray

UNSEGMENTED, GYRAL_OFFSET = (5001, 5002), 2000  # FreeSurfer's numbers; the second is added to a region's
_DEPTH_MM = 5.0
_INTO_WHITE_MM, _INTO_GREY = 1.0, 0.3  # the second is a share of the thickness


def parcellate_white_matter(
    aparc: IntArray, interior: IntArray, affine: Affine, sheets: Sequence[MeasuredSheet], parcels: Sequence[IntArray]
) -> IntArray:
    """Each voxel of white matter or lesion within 5 mm of the cortex gets the nearest region of its side."""
    wmparc = aparc.astype(np.int32)
    for side, (sheet, own) in enumerate(zip(sheets, parcels, strict=True)):
        white = (aparc == WHITES[side]) | ((aparc == Label.LESION) & (interior == WHITES[side]))
        points, cortical = transform_rows(affine, np.argwhere(white).astype(float)), own > 0
        nearest = scipy.spatial.cKDTree(sheet.white[cortical]).query(points, distance_upper_bound=_DEPTH_MM)[1]
        wmparc[white] = np.append(parcel_numbers(own[cortical], side) + GYRAL_OFFSET, UNSEGMENTED[side])[nearest]
    return wmparc


def grey_white_contrast(sheet: MeasuredSheet, image: np.ndarray, affine: Affine) -> FloatArray:
    """At each cortical vertex, the difference of white and grey in % of their mean."""
    below = sheet.white - _INTO_WHITE_MM * vertex_normals(sheet.white, sheet.faces)
    above = sheet.white + _INTO_GREY * (sheet.pial - sheet.white)
    white, grey = (
        sample(image.astype(np.float32), transform(np.linalg.inv(affine), each.T)) for each in (below, above)
    )
    return (200 * (white - grey) / np.maximum(white + grey, 1e-6) * (sheet.thickness > 0)).astype(np.float32)
