"""Make a sheet sound: no face crosses another, and no pial vertex lies in the white matter. Lengths are in voxels."""

import numpy as np

from cortiflow.algorithms.cortex.meshing import Sheet
from cortiflow.algorithms.numerics.sampling import sample
from cortiflow.algorithms.surface.mesh import neighbour_mean
from cortiflow.algorithms.surface.untangling import Untangler
from cortiflow.algorithms.surface.voxelise import shares_within

_ROUNDS = 4
_LEAST_HEIGHT = 0.1  # of a pial vertex above the white surface


def repaired(sheet: Sheet) -> Sheet:
    """A pial vertex that has sunk into the white matter joins the medial wall. Either repair can call for the other."""
    faces, mean, wall = sheet.faces, neighbour_mean(sheet.faces), (sheet.white == sheet.pial).all(axis=1)
    white = Untangler(sheet.white, faces, mean).run()
    corner = np.array([np.floor(along.min()) - 2 for along in white.T])
    inside = shares_within(white - corner, faces, tuple(int(along.max()) + 3 for along in (white - corner).T))
    surface = np.minimum(sample(inside, (white - corner).T), 0.5) - _LEAST_HEIGHT
    untangler, changed = Untangler(np.where(wall[:, None], white, sheet.pial), faces, mean), None
    for _ in range(_ROUNDS):
        pial = untangler.run(refuge=white, fixed=wall, changed=changed)
        changed = ~wall & (sample(inside, (pial - corner).T) > surface)
        pial[changed], wall = white[changed], wall | changed
        if not changed.any():
            break
    return Sheet(white, pial, faces)
