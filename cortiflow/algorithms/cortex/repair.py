"""Make a sheet sound: no face crosses another, and no pial vertex lies in the white matter. Lengths are in voxels."""

import numpy as np

from cortiflow.algorithms.cortex.meshing import Sheet
from cortiflow.algorithms.surface.mesh import coincide, neighbour_mean
from cortiflow.algorithms.surface.untangling import Untangler
from cortiflow.algorithms.surface.voxelise import encloses

_ROUNDS = 4


def repaired(sheet: Sheet) -> Sheet:
    """A pial vertex that has sunk into the white matter joins the medial wall. Either repair can call for the other."""
    faces, mean, wall = sheet.faces, neighbour_mean(sheet.faces), sheet.wall
    white = Untangler(sheet.white, faces, mean).run()
    untangler, sunk = Untangler(np.where(wall[:, None], white, sheet.pial), faces, mean), None
    tested = white.copy()
    for _ in range(_ROUNDS):
        pial = untangler.run(refuge=white, fixed=wall, changed=sunk)
        sunk = ~coincide(pial, tested)
        sunk[sunk] = encloses(white, faces, pial[sunk])
        pial[sunk], wall = white[sunk], wall | sunk
        if not sunk.any():
            break
        tested = pial.copy()
    return Sheet(white, pial, faces)
