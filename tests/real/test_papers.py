"""The papers' methods as published, on the image that they were tested on. Floors lie 0.005 to 0.01 below today's."""

import nibabel as nb
import numpy as np
import pytest

from tests.support import short_of
from tests.surfaces import assert_sound
from validation.runs import Run, truth_of
from validation.support import SHARED, cortiflow, voxels

pytestmark = pytest.mark.real

CHEN, GOLDENBERG = ("watershed", "afcm", "level-set"), ("dual-curve", "afcm", "coupled")
ANAT = "sub-n3rf20/anat/sub-n3rf20"


@pytest.fixture(scope="module")
def run(module_path):
    def start(*methods, dataset="brainweb", subject="n3rf20", options=()):
        bids, out = SHARED / "data" / dataset, module_path / "-".join((dataset, subject, *methods))
        words = ("--participant-label", subject, "-w", module_path / dataset, *options, "--as-published", *methods)
        process = cortiflow(bids, out, "participant", *words)
        assert process.returncode == 0, process.stderr
        return Run(bids, out, process)

    return start


def test_chens_chain(run):
    done = run(*CHEN)
    assert done.scores.ribbon_dice["n3rf20"] >= 0.87
    assert_sound(done.out / ANAT)
    found, true = voxels(done.out / f"{ANAT}_dseg.nii.gz"), voxels(done.truth / f"{ANAT}_dseg.nii.gz")
    assert nb.aff2axcodes(nb.load(done.out / f"{ANAT}_dseg.nii.gz").affine)[2] == "S"
    assert np.mean(found[..., :25][true[..., :25] == 1] == 2) < 0.05  # grey matter stays grey in the lowest slices


def test_the_chain_of_cho_chen_and_goldenberg(run):
    done = run(*GOLDENBERG)
    scores = done.scores.loc["n3rf20"]
    assert (scores.mask_dice >= 0.975, scores.lost_pct < 1, scores.ribbon_dice >= 0.925) == (True,) * 3
    assert_sound(done.out / ANAT)


@pytest.mark.thorough
@pytest.mark.parametrize(("dataset", "subject"), [("brainweb", "n3rf20"), ("phantom", "n7rf0")])
@pytest.mark.parametrize(("method", "floor"), [("coupled", 0.92), ("level-set", 0.87)])
def test_each_cortex_method_on_our_tissue_maps(run, dataset, subject, method, floor):
    assert run(method, dataset=dataset, subject=subject).scores.ribbon_dice[subject] >= floor


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("subject", "floor"), [("n9rf40", 0.97), ("t2", 0.935), pytest.param("t2", 0.96, marks=short_of("0.96"))]
)
def test_chos_mask_on_hard_phantoms(run, subject, floor):
    done = run("dual-curve", dataset="phantom", subject=subject, options=("--until", "mask"))
    assert done.scores.mask_dice[subject] >= floor


@pytest.mark.thorough
@pytest.mark.parametrize(("dataset", "subject"), [("recons", "nu"), ("phantom", "pd")])
def test_chos_erosions_part_brain_from_scalp(run, dataset, subject):
    done = run("dual-curve", dataset=dataset, subject=subject, options=("--until", "mask"))
    assert done.scores.mask_dice[subject] >= 0.972


@pytest.mark.parametrize(
    "floors", [(0.865, 0.888), pytest.param((0.883, 0.898), marks=short_of("the paper's Jaccard"))]
)
def test_lis_fronts_in_the_true_mask(run, floors):
    done = run("dual-front", options=("--until", "tissue", "--edits", truth_of("brainweb")))
    dice = done.scores.loc["n3rf20", ["gm_dice", "wm_dice"]]
    assert (dice / (2 - dice) >= list(floors)).all()
