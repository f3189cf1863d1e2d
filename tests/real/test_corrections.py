"""Each kind of edit mends a fault that is planted in a real head, and changes nothing far from it."""

import nibabel as nb
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import cKDTree

from validation.support import SHARED, cortiflow, make_bids, voxels

pytestmark = [pytest.mark.real, pytest.mark.thorough]

RECONS, STEM = SHARED / "data/recons", "sub-aomic1/anat/sub-aomic1"


def ball(where, place, radius):
    """Around the voxel of `where` that lies furthest in a direction."""
    points = np.argwhere(where)
    centre = points[np.argmax(points @ place)]
    return np.sum((np.indices(where.shape, np.int16).T - centre).T.astype("f4") ** 2, axis=0) <= radius**2


@pytest.fixture(scope="module")
def runs(module_path):
    scan = nb.as_closest_canonical(nb.load(RECONS / f"{STEM}_T1w.nii.gz"))
    truth = np.asarray(
        nb.as_closest_canonical(nb.load(RECONS / f"derivatives/truth/{STEM}_desc-aparcaseg_dseg.nii.gz")).dataobj
    )
    data, cortex = scan.get_fdata(dtype="f4"), truth >= 1000
    near = ndimage.binary_dilation(cortex, iterations=3)
    faults = {
        "wm": ball((truth == 2) & ~near, (-1, 0, 1), 7) & (truth == 2),  # a lesion under the cortex
        "pialcut": ball(truth >= 2000, (1, 0, 1), 10) & near & (truth == 0),  # dura on it
        "aseg": ball(truth == 17, (0, 0, -1), 6) & np.isin(truth, (2, 1006, 1016)),  # no blade under the hippocampus
    }
    for fault in faults.values():
        data[fault] = np.median(data[ndimage.binary_dilation(fault, iterations=4) & cortex])
    bids = make_bids(module_path / "bids", {f"{STEM}_T1w.nii": nb.Nifti1Image(data, scan.affine)})

    def run(name, *options):
        done = cortiflow(bids, module_path / name, "participant", "-w", module_path / "work", *options)
        assert done.returncode == 0, done.stderr
        return module_path / name / STEM

    aseg = voxels(f"{run('faulty')}_desc-aseg_dseg.nii.gz").copy()
    aseg[faults["aseg"] & (aseg == 17)] = 2
    edits = {"aseg_dseg": aseg, "wm_mask": faults["wm"], "pialcut_mask": faults["pialcut"]}
    images = {
        f"sub-aomic1_desc-{tail}.nii.gz": nb.Nifti1Image(each.astype("u1"), scan.affine) for tail, each in edits.items()
    }
    return (
        module_path / "faulty" / STEM,
        run("mended", "--edits", make_bids(module_path / "edits", images)),
        faults,
        scan.affine,
    )


@pytest.mark.parametrize(("kind", "wrong"), [("wm", (3,)), ("pialcut", (41, 42)), ("aseg", (17,))])
def test_nine_tenths_of_the_fault_are_mended(runs, kind, wrong):
    before, after = (np.isin(voxels(f"{stem}_desc-aseg_dseg.nii.gz")[runs[2][kind]], wrong).sum() for stem in runs[:2])
    print(kind, before, after)
    assert before > 20
    assert after <= 0.1 * before


@pytest.mark.parametrize("hemi", "LR")
def test_the_thickness_far_from_the_edits_stays(runs, hemi):
    (white, thickness), (moved, changed) = (
        (
            nb.load(f"{stem}_hemi-{hemi}_white.surf.gii").agg_data("pointset"),
            nb.load(f"{stem}_hemi-{hemi}_thickness.shape.gii").agg_data(),
        )
        for stem in runs[:2]
    )
    edited = nb.affines.apply_affine(runs[3], np.argwhere(np.any([*runs[2].values()], axis=0)))
    far = cKDTree(edited).query(white, distance_upper_bound=10)[0] > 10
    differences = np.abs(changed[cKDTree(moved).query(white[far])[1]] - thickness[far])
    print(hemi, differences.mean(), np.percentile(differences, [99, 99.9]))
    assert np.percentile(differences, 99) < 0.02
