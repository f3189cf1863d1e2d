import pytest

from tests.support import short_of
from validation.contrasts import ALONE, REFINED, STRUCTURES, agreement, lesion_dice, spreads

pytestmark = pytest.mark.real


def test_a_flair_finds_the_raters_lesions(run_on):
    assert lesion_dice(run_on("lesions", *REFINED, "--participant-label", "ms19", "t2"), "ms19") > 0.78
    assert lesion_dice(run_on("lesions", *REFINED, "--participant-label", "ms19", "t2"), "t2") > 0.55


@pytest.mark.thorough
def test_lesions_of_the_other_scans(run_on):
    alone = run_on("lesions", *ALONE)
    assert (lesion_dice(alone, "t1") + lesion_dice(alone, "t2")) / 2 > 0.5
    assert lesion_dice(alone, "ms19_rec-FLAIR") > 0.72
    assert lesion_dice(run_on("lesions", *REFINED), "ms07") > 0.35


@pytest.mark.thorough
@short_of("a Dice of 0.45")
def test_the_aim_for_few_and_small_lesions(run_on):
    assert lesion_dice(run_on("lesions", *REFINED), "ms07") > 0.45


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("volume", "limit"),
    [
        *{"icv_ml": 2, "gm_ml": 4, "hippocampi": 12, "thalami": 8.5, "lateral ventricles": 22}.items(),
        *(
            pytest.param(volume, aim, marks=short_of(f"{aim}%"))
            for volume, aim in {"hippocampi": 6, "thalami": 5, "lateral ventricles": 10}.items()
        ),
    ],
)
def test_one_head_has_one_set_of_volumes(run_on, volume, limit):
    assert spreads(run_on("clinic", *ALONE))[volume] < limit


@pytest.mark.thorough
def test_t2w_and_t1w_of_one_phantom_give_the_same_structures(run_on):
    assert min(agreement(run_on("phantom", *STRUCTURES, "--participant-label", "t2", "n3rf20"))) > 0.9
