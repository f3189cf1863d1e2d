"""Where a limit is below its aim, docs/validation.md gives both."""

import pandas as pd
import pytest

from tests.support import short_of
from validation import atrophy, figures
from validation.runs import SAME_HEAD_SIZE
from validation.support import record

pytestmark = pytest.mark.real


def test_against_freesurfer(heads, recons, dementia):
    scores = pd.concat([heads.scores, recons.scores, dementia.scores])
    assert scores.dice_nuclei.mean() >= 0.857  # each mean's floor lies 0.006 below today's
    assert scores.dice_hippo.mean() >= 0.877
    assert scores.dice_hippo.min() >= 0.84
    assert scores.dice_vent.mean() >= 0.897
    assert scores.dice_hind.mean() >= 0.895


@short_of("0.905 for the hindbrain")
def test_the_aim_against_freesurfer(heads, recons, dementia):
    assert pd.concat([heads.scores, recons.scores, dementia.scores]).dice_hind.mean() >= 0.905


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("structure", "most"),
    [
        # A small change of the model moves these by 0.2.
        *{"icv": 2.5, "hippocampus": 6.4, "caudate": 4.0, "putamen": 5.5}.items(),
        *(pytest.param(name, aim, marks=short_of(aim)) for name, aim in {"icv": 2, "hippocampus": 5}.items()),
    ],
)
def test_volumes_follow_the_reference_over_a_cohort(run_on, structure, most):
    assert run_on("ages", "--until", "structures").cohort.sd_pct[structure] <= most


@pytest.mark.thorough
def test_no_error_follows_the_ventricles_over_a_cohort(run_on):
    drift = run_on("ages", "--until", "structures").cohort.drift_pct
    assert drift[["caudate", "thalamus", "pallidum", "hippocampus"]].abs().max() <= 2.3  # 0.4 beyond today's worst


def test_against_the_labellers(experts):
    assert experts.scores.dice_nuclei.mean() >= 0.80  # each lies about 0.008 below today's
    assert experts.scores.dice_hippo.mean() >= 0.80
    assert experts.scores.dice_vent.mean() >= 0.869
    assert experts.scores.dice_hind.mean() >= 0.90


def test_the_worst_hippocampus_against_the_labellers(experts):
    assert experts.scores.dice_hippo.min() >= 0.7


def test_the_caudate_does_not_follow_the_ventricles(experts):
    assert experts.cohort.sd_pct["caudate"] <= 7  # a rescan moves one person's by 2%


@pytest.fixture
def deep(run_on):
    return run_on("cases-deep", "--until", "structures")


@pytest.mark.thorough
@pytest.mark.parametrize("least", [0.72, pytest.param(0.9, marks=short_of("90%"))])
def test_a_shrunken_hippocampus_is_found_and_flagged(deep, least):
    """It has lost 34.7%. A rescan moves a hippocampus by 1.7%, which is 0.05 of that."""
    assert "Hippocampus" in deep.records["sclerosis"].flags["asymmetric_structure"]
    assert -figures.volume_change(deep, "sclerosis", 53) / 34.7 >= least


@pytest.mark.thorough
def test_air_need_not_be_dark(deep):
    assert abs(figures.grey_change(deep, "uni")) <= 2
    assert abs(figures.grey_change(deep, "psir")) <= 2.7  # 1 beyond today's, as for `uni`
    assert [name for name, each in deep.records.items() if "grey_air" in each.flags] == ["psir"]


@pytest.mark.thorough
def test_the_first_inversion_of_an_mp2rage_is_flagged(deep):
    assert "wrong_contrast" in deep.records["inv1"].flags


def test_the_cranium(heads, experts):
    assert figures.cranium_errors(heads).abs().mean() <= 9
    assert {stripped.steps["segment"]["icv_method"] for stripped in experts.records.values()} == {"scaling"}
    assert experts.cohort.r["icv"] >= 0.9


@pytest.mark.thorough
@pytest.mark.parametrize("case", ["ventricles", "bias3t"])
def test_the_cranium_of_a_changed_head(changed, case):
    assert abs(figures.cranium_change(changed("cases-02"), case)) <= 1.5


@pytest.mark.parametrize("case", SAME_HEAD_SIZE)
def test_the_cranium_of_a_changed_raw_head(raw_cases, case):
    assert abs(figures.cranium_change(raw_cases, case)) <= 1.5


@pytest.fixture(scope="module")
def eroded_and_shrunk(heads, module_path):
    return atrophy.eroded_and_shrunk(heads, "10", module_path)


@pytest.mark.thorough
def test_atrophy_shows_in_the_hippocampus(eroded_and_shrunk):
    assert 7 <= eroded_and_shrunk[0] <= 13


@pytest.mark.thorough
@pytest.mark.parametrize("most", [3, pytest.param(1, marks=short_of("1%"))])
def test_the_cranium_follows_a_shrinking_brain_little(eroded_and_shrunk, most):
    assert abs(eroded_and_shrunk[1]) <= most


def test_an_infarct_is_flagged_and_keeps_its_thickness(hard_field):
    stroke = hard_field.records["stroke"]
    assert "left" in stroke.flags["unexplained_region"]
    assert "left" in stroke.flags["poor_sphere"]
    assert "Putamen" in stroke.flags["asymmetric_structure"]
    assert "thickness_l_mm" in stroke.measures


def test_thick_slices_have_structures_and_a_slab_says_what_it_lacks(wild):
    coarse, slab = (
        {row["index"]: row for row in record(wild.out, f"sub-{name}_T1w")["structures"]} for name in ("coarse", "slab")
    )
    assert 4 < coarse[10]["volume_ml"] < 12
    assert (slab[8]["volume_ml"], slab[8]["reason"]) == (None, "outside the field of view")
