"""Derive cortiflow/template/zones.nii.gz from the template's tissue maps. Needs `pip install abagen`.

Each structure is a set of seeds, and every voxel takes the zone of its nearest seed. Borders thus lie
halfway between structures, where a registration error does least harm. The seeds of cortex, nuclei,
hippocampus and brainstem come from the Desikan-Killiany volume in abagen (Markello et al. 2021).
"""

from importlib.util import find_spec
from pathlib import Path

import nibabel as nb
import numpy as np
from nibabel.processing import resample_from_to
from scipy import ndimage

from cortiflow.algorithms.anatomy import Zone
from cortiflow.algorithms.numerics import morphology
from cortiflow.algorithms.numerics.sampling import grid_points
from cortiflow.algorithms.types import Affine, BoolArray, IntArray, Shape
from cortiflow.template import ZONES_FILE, load_tissue_maps

MM = (1.0, 1.0, 1.0)
LABELS_A_HEMISPHERE = 41


def desikan_labels(shape: Shape, affine: Affine) -> IntArray:
    """abagen's atlas on the template's grid, with the left hemisphere's numbers on both sides."""
    spec = find_spec("abagen")
    assert spec is not None, "pip install abagen"
    atlas = nb.Nifti1Image.from_filename(Path(str(spec.origin)).parent / "data/atlas-desikankilliany.nii.gz")
    labels = np.asarray(resample_from_to(atlas, (shape, affine), order=0).dataobj).astype(np.uint8)
    labels[(labels > LABELS_A_HEMISPHERE) & (labels <= 2 * LABELS_A_HEMISPHERE)] -= LABELS_A_HEMISPHERE
    return labels


def main() -> None:
    (grey, white, fluid), affine = load_tissue_maps()
    labels = desikan_labels(grey.shape, affine)
    x, y, z = grid_points(affine, grey.shape)
    tissue = grey + white > 0.5

    def labelled(first: int, last: int) -> BoolArray:
        mask = (labels >= first) & (labels <= last)
        return mask & mask[::-1]  # the template is symmetric about its middle voxel

    def part_at(mask: BoolArray, *point_mm: int) -> BoolArray:
        seed = (np.abs(x) == point_mm[0]) & (y == point_mm[1]) & (z == point_mm[2])
        assert (mask & seed).any(), point_mm
        return morphology.connected_to(mask, seed)

    # The atlas draws a thin line of cortex along the callosum, which opening removes.
    cortex = morphology.dilate(morphology.erode(labelled(1, 34) & (grey > 0.4), 1, MM), 1, MM)
    nuclei, hippocampus, brainstem = labelled(35, 39), labelled(40, 41), labelled(83, 83)
    from_labels = morphology.distance_to(cortex | nuclei | hippocampus | brainstem, MM)
    from_cortex = morphology.distance_to(cortex, MM)
    cerebellum = part_at(tissue & (from_labels > 4) & (y < -30) & (z < 5) & ((grey > 0.3) | (z < -25)), 25, -65, -40)
    cerebellum = morphology.dilate(cerebellum, 2.5, MM) & tissue & (from_labels > 2)
    cisterns = (np.abs(x) < 20) & (y < -25) & (z < 15)
    ventricles = part_at((fluid > 0.5) & (from_cortex > 3) & (z > -2) & ~cisterns, 8, 5, 16)
    callosum = (white > 0.8) & (np.abs(x) <= 3) & (z > -2) & (from_cortex > 2) & (y > -45)
    basal = tissue & (from_cortex > 4) & (from_labels > 1) & (np.abs(x) < 20) & (z < 0) & (z > -25)
    basal &= (y > -36) & (y < 8)

    seeds = np.zeros(grey.shape, np.uint8)
    for zone, mask in {
        Zone.CORTEX: cortex,
        Zone.BASAL: basal,
        Zone.VENTRICLES: ventricles | callosum,
        Zone.CEREBELLUM: cerebellum,
        Zone.NUCLEI: nuclei,
        Zone.HIPPOCAMPUS: hippocampus,
        Zone.BRAINSTEM: brainstem,
    }.items():
        seeds[mask] = zone
    zones = seeds[tuple(ndimage.distance_transform_edt(seeds == 0, return_distances=False, return_indices=True))]
    zones[(zones == Zone.NUCLEI) & ~nuclei] = Zone.CAPSULES
    middle = zones.shape[0] // 2
    zones[:middle] = zones[:middle:-1]
    nb.Nifti1Image(zones, affine).to_filename(ZONES_FILE)


if __name__ == "__main__":
    main()
