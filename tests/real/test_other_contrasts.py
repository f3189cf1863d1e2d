import nibabel as nb
import pytest

from tests.support import short_of
from validation.contrasts import ALONE, REFINED, STRUCTURES, agreement, lesion_dice, spreads
from validation.support import SHARED, cortiflow, make_bids, record

pytestmark = pytest.mark.real


def test_a_flair_finds_the_raters_lesions(run_on):
    assert lesion_dice(run_on("lesions", *REFINED, "--participant-label", "ms19", "t2"), "ms19") > 0.78
    assert lesion_dice(run_on("lesions", *REFINED, "--participant-label", "ms19", "t2"), "t2") > 0.55


@pytest.mark.thorough
def test_lesions_of_the_other_scans(run_on):
    alone = run_on("lesions", *ALONE)
    assert (lesion_dice(alone, "t1") + lesion_dice(alone, "t2")) / 2 > 0.5
    assert lesion_dice(alone, "ms19_rec-FLAIR") > 0.72
    assert lesion_dice(run_on("lesions", *REFINED), "ms07") > 0.42  # 0.04 below today's: it has only 1.3 mL


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("volume", "limit"),
    [
        *{"icv_ml": 2, "gm_ml": 4, "hippocampi": 12, "thalami": 5.5, "lateral ventricles": 22}.items(),
        *(
            pytest.param(volume, aim, marks=short_of(f"{aim}%"))
            for volume, aim in {"hippocampi": 6, "lateral ventricles": 10}.items()
        ),
    ],
)
def test_one_head_has_one_set_of_volumes(run_on, volume, limit):
    assert spreads(run_on("clinic", *ALONE))[volume] < limit


@pytest.mark.thorough
def test_t2w_and_t1w_of_one_phantom_give_the_same_structures(run_on):
    assert min(agreement(run_on("phantom", *STRUCTURES, "--participant-label", "t2", "n3rf20"))) > 0.9


@pytest.mark.thorough
def test_only_a_heads_own_flair_refines_it_and_not_a_mirrored_one(tmp_path):
    def scan(dataset, subject, suffix):
        return next((SHARED / "data" / dataset / f"sub-{subject}").rglob(f"*_{suffix}.nii.gz"))

    own = nb.as_closest_canonical(nb.load(scan("lesions", "ms19", "FLAIR")))
    pairs = {
        "portable": (scan("clinic", "portable", "T1w"), scan("clinic", "portable", "FLAIR")),
        "mirrored": (scan("lesions", "ms19", "T1w"), nb.Nifti1Image(own.get_fdata()[::-1], own.affine)),
        "stranger": (scan("lesions", "ms19", "T1w"), scan("lesions", "ms07", "FLAIR")),  # both lie on the MNI grid
    }
    images = {
        f"sub-{name}/anat/sub-{name}_{suffix}.nii.gz": image
        for name, pair in pairs.items()
        for suffix, image in zip(("T1w", "FLAIR"), pair, strict=True)
    }
    cortiflow(
        make_bids(tmp_path / "bids", images), tmp_path, "participant", "--until", "tissue", "--refine-with", "FLAIR"
    )
    found = {name: record(tmp_path, f"sub-{name}_T1w") for name in pairs}
    assert found["portable"]["status"] == "done"
    assert "is mirrored left to right" in found["mirrored"]["error"]
    assert "does not register" in found["stranger"]["error"]
