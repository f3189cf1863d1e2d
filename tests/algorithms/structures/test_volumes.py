import numpy as np
import pytest

from cortiflow.algorithms.quality import misplaced_regions
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.plausibility import structure_flags
from cortiflow.algorithms.structures.volumes import FLUID_LEVEL, out_of_view, under_lesion, volumes_ml
from cortiflow.template import load_atlas
from validation.support import MM, radii


def test_mixed_voxels_count_by_their_share():
    share = np.clip(12.5 - radii(40), 0, 1)
    labels = np.where(share > 0.2, 4, 2).astype(np.uint8)  # drawn too generously
    true_ml, found = share.sum() / 1000, volumes_ml(labels, 1 + share * np.float32(FLUID_LEVEL - 1), MM)[4]
    assert abs(found - true_ml) < 0.3 * abs(np.sum(labels == 4) / 1000 - true_ml)


def test_a_field_of_view_that_ends_in_the_cerebellum():
    affine = np.eye(4)
    affine[:3, 3] = (-100, -130, -40)
    still = Warp(np.eye(4), np.zeros((3, 2, 2, 2), np.float32), np.eye(4))
    assert set(out_of_view(load_atlas(), still, (200, 230, 150), affine, 1.0)) == {7, 8, 15, 16, 46, 47}


def test_a_lesion_hides_only_what_it_covers():
    labels = np.repeat(np.array([10, 12, 2], np.uint8), 100)
    assert under_lesion((np.arange(300) > 97) & (np.arange(300) < 150), labels) == [12]


@pytest.mark.parametrize(
    ("volumes", "flags"),
    [({17: 4.0, 53: 4.2}, []), ({17: 2.8, 53: 4.2}, ["asymmetric_structure"]), ({17: 1.0}, ["implausible_structure"])],
)
def test_odd_volumes_are_flagged(volumes, flags):
    assert list(structure_flags(volumes)) == flags


def test_regions_without_a_sound_surface_are_named():
    standard = np.repeat([0, 1, 2, 3, 4], 100)
    parcels = np.repeat([1, 2, 3, 4], [100, 3, 100, 100])
    causes = misplaced_regions(parcels, parcels == 3, np.where(parcels == 4, 0.7, 2.5), standard)
    assert causes == {2: "mostly missing", 3: "100% on no edge", 4: "0.7 mm thick"}
