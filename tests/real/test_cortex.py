import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

from cortiflow.algorithms.surface.mesh import neighbour_mean
from tests.support import short_of
from tests.surfaces import assert_sound
from validation import atrophy, figures
from validation.runs import SAME_CORTEX
from validation.support import record

pytestmark = pytest.mark.real

WITH_RIBBON = ["02", "04", "06", "08", "10"]


def test_ribbon_and_thickness_against_freesurfer(heads, recons):
    scores = pd.concat([heads.scores.loc[WITH_RIBBON], recons.scores.loc[["aomic1", "nu"]]])
    assert scores.ribbon_dice.mean() >= 0.915
    assert (scores.ribbon_dice >= 0.90).all()
    assert (scores.thick_diff.drop("aomic1").abs() <= 0.12).all()
    assert abs(scores.thick_diff["aomic1"]) <= 0.18


def test_thickness_by_region(recons):
    assert (recons.scores.region_r[["aomic1", "nu"]] >= 0.88).all()
    assert recons.scores.region_mm["nu"] <= 0.15
    assert recons.scores.region_mm["aomic1"] <= 0.2
    assert np.abs(figures.regional_differences(recons)[0].mean(axis=(0, 1))).max() <= 0.53


@short_of("0.12 mm in the mean, 0.15 mm by region and 0.4 mm in the worst region")
@pytest.mark.parametrize("figure", ["mean", "regions", "worst"])
def test_thickness_aims(recons, figure):
    raw, worst = recons.scores.loc["aomic1"], np.abs(figures.regional_differences(recons)[0].mean(axis=(0, 1))).max()
    assert {"mean": abs(raw.thick_diff) <= 0.12, "regions": raw.region_mm <= 0.15, "worst": worst <= 0.4}[figure]


@pytest.mark.parametrize("name", ["aomic1", "nu"])
def test_little_of_the_insula_counts_as_medial_wall(recons, name):
    for hemi in "LR":
        stem = recons.out / f"sub-{name}/anat/sub-{name}_hemi-{hemi}"
        wall = nb.load(f"{stem}_thickness.shape.gii").agg_data() == 0
        edges = neighbour_mean(nb.load(f"{stem}_white.surf.gii").agg_data("triangle"))
        sizes = np.sort(np.bincount(connected_components(edges[wall][:, wall])[1]))
        assert sizes[:-1].max(initial=0) < 100


@short_of("0.22 mm and 0.6 mm at the 90th percentile, and 0.19 mm for the white surface")
@pytest.mark.parametrize(("figure", "aim"), [("pial_mm", 0.22), ("pial_p90", 0.6), ("white_mm", 0.19)])
def test_surface_aims(recons, figure, aim):
    assert recons.scores.loc["s1", figure] <= aim


def test_surface_distances_to_freesurfer(heads, recons):
    for scores in (heads.scores.loc["10"], recons.scores.loc["s1"]):
        assert scores.white_mm <= 0.195
        assert scores.white_p90 <= 0.6
        assert scores.pial_mm <= 0.29
        assert scores.pial_p90 <= 0.88


@pytest.mark.parametrize("name", [*WITH_RIBBON, "om2"])
def test_every_surface_is_sound(heads, name):
    assert_sound(heads.out / f"sub-{name}/anat/sub-{name}")


def test_a_raw_heads_surfaces_are_sound(wild):
    assert_sound(wild.out / "sub-raw/anat/sub-raw")


def test_three_heads_beside_freesurfer(recons):
    scores = recons.scores
    assert scores.ribbon_dice.min() >= 0.915
    assert scores.dice_parcels.min() >= 0.88
    assert scores.thick_diff.abs().max() <= 0.18
    assert (scores.loc["s1", ["white_mm", "white_p90", "pial_mm", "pial_p90"]] <= [0.195, 0.5, 0.26, 0.7]).all()
    assert scores.flipped_pct.max() <= 0.01
    assert scores.hole_pct.max() <= 2


@pytest.mark.parametrize(
    ("label", "reason"), [("sub-coarse_T1w", "too thick"), ("sub-slab_T1w", "holds only"), ("sub-t2_T2w", "need a T1w")]
)
def test_surfaces_are_skipped_where_thickness_cannot_be_trusted(wild, label, reason):
    result = record(wild.out, label)
    assert reason in result["flags"]["no_surfaces"]
    assert reason in wild.process.stderr
    assert any("dseg" in name for name in result["files"])
    assert not any("hemi" in name or "ribbon" in name for name in result["files"])


@pytest.mark.thorough
@pytest.mark.parametrize("least", [90.5, pytest.param(96.1, marks=short_of("Chen's 96.1%"))])
def test_the_phantoms_ribbon(run_on, least):
    scores = run_on("phantom", "--participant-label", "n3rf20").scores.loc["n3rf20"]
    assert scores.ribbon_tp >= least
    assert scores.ribbon_fp <= 3.7


@pytest.mark.thorough
@pytest.mark.parametrize("least", [0.905, pytest.param(0.93, marks=short_of(0.93))])
def test_chens_level_set(run_on, least):
    run = run_on("phantom", "--participant-label", "n3rf20", "--cortex", "level-set")
    assert run.scores.ribbon_dice["n3rf20"] >= least
    assert_sound(run.out / "sub-n3rf20/anat/sub-n3rf20")


def test_the_sphere(heads, recons, experts, field):
    assert pd.concat([heads.scores, recons.scores]).dice_parcels.mean() >= 0.88
    assert heads.scores.sphere_mm["10"] <= 3.5
    assert max(run.scores.flipped_pct.max() for run in (heads, recons, experts, field)) <= 0.01


def test_thickness_on_fsaverage5_follows_its_known_pattern(heads):
    correlation, covered = figures.fsaverage_fit(heads)
    assert covered > 0.85
    assert correlation > 0.6


@pytest.mark.parametrize(
    ("case", "in_the_mean", "in_a_region"),
    [
        ("weak", 0.13, 0.62),
        ("fidget", 0.04, 0.41),
        ("perivascular", 0.09, 0.5),
        ("realigned", 0.07, 0.25),
        *(pytest.param(case, 0.04, 0.25, marks=short_of("0.04 mm, and 0.25 in a region")) for case in SAME_CORTEX),
    ],
)
def test_the_same_cortex_in_another_scan(raw_cases, case, in_the_mean, in_a_region):
    mean, worst = figures.thickness_change(raw_cases, case)
    assert abs(mean) <= in_the_mean
    assert abs(worst) <= in_a_region


def test_rescans(experts):
    differences = experts.retest.mean()
    assert differences.region_mm <= 0.053
    assert differences.vertex_mm <= 0.14
    assert differences.wm_pct <= 1.5
    assert max(differences.hippo_pct, differences.nuclei_pct) <= 2.5


@short_of("0.045 mm")
def test_the_aim_for_rescans(experts):
    assert experts.retest.mean().region_mm <= 0.045


@pytest.fixture
def joint(run_on):
    return run_on("experts", "--atlas", "desikan", "--longitudinal", "--participant-label", "1018")


@pytest.mark.thorough
@pytest.mark.parametrize("most", [1.9, pytest.param(1.5, marks=short_of("1.5%"))])
def test_the_hippocampi_of_sessions_together(joint, most):
    assert joint.retest.hippo_pct["1018"] <= most


@pytest.mark.thorough
def test_sessions_together_differ_less_and_still_show_a_change(joint, experts, tmp_path):
    together, apart = joint.retest.loc["1018"], experts.retest.loc["1018"]
    assert together.region_mm <= 2 / 3 * apart.region_mm
    assert together.vertex_mm <= 2 / 3 * apart.vertex_mm
    thinning, shrinking, elsewhere, plain = atrophy.thinned_session(joint, "1018", tmp_path)
    assert 0.75 <= thinning <= 1.25
    assert 0.75 <= shrinking <= 1.25
    assert elsewhere <= plain + 0.003
