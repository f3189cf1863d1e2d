"""What every reconstructed surface must be."""

import nibabel as nb
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cortiflow.algorithms.surface.crossings import crossing_faces
from cortiflow.algorithms.surface.voxelise import voxelise


def assert_sphere(vertices, faces):
    """One closed, oriented piece without handles, whose normals point out."""
    edges = sparse.csr_array((np.ones(faces.size), (faces.ravel(), np.roll(faces, 1, axis=1).ravel())))
    assert edges.max() == 1
    assert (edges != edges.T).nnz == 0
    assert connected_components(edges)[0] == 1
    assert len(vertices) - edges.nnz // 2 + len(faces) == 2
    assert np.linalg.det(vertices[faces].astype(float)).sum() > 0


def winding_number(vertices, faces):
    """Around the origin, from the faces' solid angles (Van Oosterom and Strackee 1983)."""
    corners = (vertices / np.linalg.norm(vertices, axis=1, keepdims=True))[faces]
    cosines = np.sum(corners * np.roll(corners, 1, axis=1), axis=(1, 2))
    return np.arctan2(np.linalg.det(corners), 1 + cosines).sum() / (2 * np.pi)


def assert_sound(prefix):
    for hemi in "LR":
        white, middle, pial = (
            nb.load(f"{prefix}_hemi-{hemi}_{name}.surf.gii").agg_data(("pointset", "triangle"))
            for name in ("white", "midthickness", "pial")
        )
        faces = white[1]
        for vertices, own_faces in (white, middle, pial):
            assert np.array_equal(own_faces, faces)
            assert_sphere(vertices, faces)
            crossing = crossing_faces(vertices, faces).mean()
            print(f"crossing {crossing:.4%}")
            assert crossing < 0.001
        thickness = nb.load(f"{prefix}_hemi-{hemi}_thickness.shape.gii").agg_data()
        assert 0.02 < np.mean(thickness == 0) < 0.2
        assert np.array_equal(white[0][thickness == 0], pial[0][thickness == 0])

        # A pial vertex amid eight points within white, a third of a millimetre apart, can only lie in a finer gap.
        corner = pial[0].min(axis=0) - 2
        inside = voxelise(3.0 * (white[0] - corner), faces, tuple((3 * (pial[0].max(axis=0) + 2 - corner)).astype(int)))
        cells = (3 * (pial[0][thickness > 0] - corner)).astype(int)
        amid = np.all([inside[tuple((cells + offset).T)] for offset in np.ndindex(2, 2, 2)], axis=0)
        for point in pial[0][thickness > 0][amid]:
            assert abs(winding_number(white[0].astype(float) - point, faces)) < 0.5
