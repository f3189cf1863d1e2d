"""The warp, sampled images, gyrification and filled lesions, on real heads."""

import numpy as np
import pytest
from scipy import ndimage

from validation import images
from validation.standard_space import (
    IN_SPACE,
    insulas_share_of_the_peak,
    overlap_of_people,
    regional_gyrification,
    rescan_differences_pct,
    soundness,
)
from validation.support import voxels

pytestmark = pytest.mark.real


@pytest.mark.thorough
def test_people_line_up_in_the_template(run_on):
    cortex, deep = overlap_of_people(run_on("heads", *IN_SPACE))
    assert cortex >= 0.608  # both are 0.01 below today's
    assert deep >= 0.807


def test_a_head_with_large_ventricles(run_on):
    run = run_on("experts", *IN_SPACE, "--participant-label", "1119")
    ((jacobian, _, error_pct),) = soundness(run).to_numpy()
    assert jacobian > 0.05
    assert abs(error_pct) < 1
    assert run.records["1119_ses-1"].steps["refine_warp"]["guided_by_sphere"]
    assert min(insulas_share_of_the_peak(run)) > 0.96

    start = run.out / "sub-1119/ses-1/anat/sub-1119_ses-1"
    scan, filled = voxels(next(run.bids.glob("sub-1119/*/anat/*.nii.gz"))), voxels(f"{start}_desc-filled_T1w.nii.gz")
    lesions, white = voxels(f"{start}_label-lesion_mask.nii.gz") > 0, voxels(f"{start}_dseg.nii.gz") == 2
    assert scan[lesions].mean() < 0.9 * np.median(scan[white])
    nearby = white & ndimage.binary_dilation(lesions, iterations=6) & (filled == scan)  # the scan has its bias
    assert filled[lesions].mean() == pytest.approx(np.median(scan[nearby]), rel=0.05)
    assert np.mean((filled != scan)[~white & (scan > 0)]) < 0.005


@pytest.mark.thorough
def test_gyrification_of_rescans(run_on):
    index = regional_gyrification(run_on("experts", *IN_SPACE))
    assert rescan_differences_pct(index).mean() < 1.2  # 0.4 beyond today's


@pytest.mark.thorough
def test_simulated_pets(tmp_path):
    run, errors = images.run_on_pets(tmp_path)
    assert not [name for name in errors if name.endswith(("stranger", "mirrored"))]
    assert len(errors) == 10
    assert max(errors.values()) < 1
    means = images.regional_means(run)
    assert max((means[f"{each}moved"] / means[f"{each}still"] - 1).abs().max() for each in images.TRACERS) < 0.02
