"""Where a limit is below its aim, docs/validation.md gives both."""

import pandas as pd
import pytest

from validation import atrophy, figures
from validation.support import record

pytestmark = pytest.mark.real


def test_against_freesurfer(heads, recons):
    scores = pd.concat([heads.scores, recons.scores])
    assert scores.dice_nuclei.mean() >= 0.83
    assert scores.dice_hippo.mean() >= 0.84
    assert scores.dice_hippo.min() >= 0.80
    assert scores.dice_vent.mean() >= 0.88
    assert scores.dice_hind.mean() >= 0.88


def test_against_the_labellers(experts):
    assert experts.scores.dice_nuclei.mean() >= 0.77
    assert experts.scores.dice_hippo.mean() >= 0.78
    assert experts.scores.dice_hippo.min() >= 0.69
    assert experts.scores.dice_vent.mean() >= 0.86
    assert experts.scores.dice_hind.mean() >= 0.89


def test_the_cranium(heads, experts):
    assert figures.cranium_errors(heads).abs().mean() <= 8
    assert not any("icv_ml" in stripped.measures for stripped in experts.records.values())


@pytest.mark.thorough
@pytest.mark.parametrize("case", ["ventricles", "bias3t"])
def test_the_cranium_of_a_changed_head(changed, case):
    assert abs(figures.cranium_change(changed("cases-02"), case)) <= 1


@pytest.mark.thorough
def test_atrophy_shows_in_the_hippocampus_and_not_in_the_cranium(heads, tmp_path):
    lost, shrunk = atrophy.eroded_and_shrunk(heads, "10", tmp_path)
    assert 7 <= lost <= 13
    assert abs(shrunk) <= 1


def test_an_infarct_is_flagged_and_keeps_its_thickness(hard_field):
    stroke = hard_field.records["stroke"]
    assert "left insula" in stroke.flags["misplaced_surfaces"]
    assert "left" in stroke.flags["poor_sphere"]
    assert "Putamen" in stroke.flags["asymmetric_structure"]
    assert "thickness_l_mm" in stroke.measures


def test_thick_slices_have_structures_and_a_slab_says_what_it_lacks(wild):
    coarse, slab = (
        {row["index"]: row for row in record(wild.out, f"sub-{name}_T1w")["structures"]} for name in ("coarse", "slab")
    )
    assert 4 < coarse[10]["volume_ml"] < 12
    assert (slab[8]["volume_ml"], slab[8]["reason"]) == (None, "outside the field of view")
