"""Our own code beside the libraries that it replaces, on one thread."""

import timeit
from pathlib import Path
from tempfile import TemporaryDirectory

import cc3d
import edt
import numpy as np
from measure import print_table
from nibabel.gifti import GiftiDataArray, GiftiImage
from scipy import ndimage, spatial

from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import dilate, fill_holes
from cortiflow.algorithms.numerics.nearest_points import nearest_places
from cortiflow.algorithms.numerics.sampling import resample, scaling
from cortiflow.algorithms.surface.marching_cubes import marching_cubes
from cortiflow.formats.gifti import write_surface


def main(folder: Path) -> None:
    volume, shift = np.random.default_rng(0).random((180, 216, 180), np.float32), scaling(0.9, 0.3)
    shift[0, 2] = 0.1  # parallel axes have a quicker way
    vertices, faces = marching_cubes(
        np.pad(gaussian(volume[:90, :90, :90] - 0.5, 2.0, (1.0, 1.0, 1.0)), 1, constant_values=1)
    )
    points = vertices[:: len(vertices) // 10_000][:10_000] + 1.5
    mask = volume > 0.999
    pitted = dilate(mask, 6.0, (1.0, 1.0, 1.0))
    mesh = GiftiImage(darrays=[GiftiDataArray(vertices.astype(np.float32)), GiftiDataArray(faces.astype(np.int32))])
    rivals = {
        "Gaussian of a head-sized volume (SciPy)": (
            lambda: gaussian(volume, 2.0, (1.0, 1.0, 1.0)),
            lambda: ndimage.gaussian_filter(volume, 2.0, mode="nearest", truncate=3),
        ),
        "trilinear resampling of it (SciPy)": (
            lambda: resample(volume, shift, volume.shape),
            lambda: ndimage.affine_transform(volume, shift, order=1, mode="nearest"),
        ),
        "dilation of a mask of that size by 6 mm (edt)": (
            lambda: dilate(mask, 6.0, (1.0, 1.0, 1.0)),
            lambda: edt.edtsq(~mask) <= 36,
        ),
        "filling the holes of that dilated mask (cc3d)": (
            lambda: fill_holes(pitted),
            lambda: cc3d.connected_components(np.pad(~pitted, 1, constant_values=True), connectivity=6) != 1,
        ),
        "the nearest vertex of a mesh, for 10,000 points close by (SciPy)": (
            lambda: nearest_places(points, vertices),
            lambda: spatial.cKDTree(vertices, leafsize=64, balanced_tree=False, compact_nodes=False).query(points),
        ),
        f"GIFTI of {len(vertices):,} vertices (NiBabel)": (
            lambda: write_surface(folder / "ours.gii", "L", "white", vertices, faces),
            lambda: mesh.to_filename(folder / "theirs.gii"),
        ),
    }
    rows = (
        (name, *(f"{min(timeit.repeat(function, number=1, repeat=4)):.3f}" for function in pair))
        for name, pair in rivals.items()
    )
    print_table(("what", "ours, s", "the library, s"), rows)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(scratch))
