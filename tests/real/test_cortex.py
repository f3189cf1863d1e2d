import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from scipy.sparse.csgraph import connected_components

from cortiflow.algorithms.surface.mesh import neighbour_mean
from tests.support import short_of
from tests.surfaces import assert_sound
from validation import atrophy, figures
from validation.support import record
from validation.thickness import last_digits

pytestmark = pytest.mark.real

WITH_RIBBON = ["02", "04", "06", "08", "10"]
DISTANCES = ["white_mm", "white_p90", "pial_mm", "pial_p90"]


def test_ribbon_and_thickness_against_freesurfer(heads, recons):
    scores = pd.concat([heads.scores.loc[WITH_RIBBON], recons.scores.loc[["aomic1", "nu"]]])
    assert scores.ribbon_dice.mean() >= 0.915
    assert (scores.ribbon_dice >= 0.90).all()
    assert (scores.thick_diff.abs() <= 0.18).all()  # 0.01 beyond the worst head


def test_thickness_by_region(recons):
    scores = recons.scores.loc[["aomic1", "nu"]]
    assert (scores.region_r >= 0.90).all()
    assert (scores.region_mm <= 0.117).all()  # 0.008 beyond the worse, which is twice the change of a rescan's mean
    assert (scores.thick_diff.abs() <= 0.05).all()
    assert figures.across_the_central_sulcus(recons.records["aomic1"]) >= 0.35
    assert np.abs(figures.regional_differences(recons)[0].mean(axis=(0, 1))).max() <= 0.38  # 0.09 beyond today's


@short_of("0.09 mm by region, and 0.45 mm across the central sulcus")
@pytest.mark.parametrize("figure", ["regions", "central"])
def test_thickness_aims(recons, figure):
    reached = {
        "regions": recons.scores.region_mm.max() <= 0.09,
        "central": figures.across_the_central_sulcus(recons.records["aomic1"]) >= 0.45,
    }
    assert reached[figure]


@pytest.mark.thorough
def test_the_phantoms_of_thickness(known):
    assert known[["white_out", "pial_out"]].abs().max(axis=None) <= 0.055  # a rescan moves them by 0.002
    assert known.bias_mm.mean() <= 0.17
    assert known.change_error_mm[["soft", "sharp", "noisy", "weak"]].max() <= 0.06
    assert known.found_pct[["thin4", "thin10", "thin25"]].between(85, 120).all()


@pytest.mark.thorough
@short_of("surfaces and regional changes within 0.03 mm, and 95 to 105% of a thinning")
@pytest.mark.parametrize("figure", ["surfaces", "change", "thinning"])
def test_the_aims_on_the_phantoms(known, figure):
    reached = {
        "surfaces": known[["white_out", "pial_out"]].abs().max(axis=None) <= 0.03,
        "change": known.change_error_mm[["soft", "sharp", "noisy", "weak"]].max() <= 0.03,
        "thinning": known.found_pct.dropna().between(95, 105).all(),
    }
    assert reached[figure]


@pytest.mark.parametrize("most", [200, pytest.param(30, marks=short_of("30 cubic mm"))])
def test_the_occipital_horn_is_no_cortex(experts, most):
    assert experts.scores.horn_mm3.max() <= most


@pytest.mark.thorough
def test_the_last_digits_of_a_scan_move_no_region_far(tmp_path):
    assert abs(last_digits(tmp_path)[1]) <= 0.12  # such noise moves the worst region by 0.08 mm or less


@pytest.mark.parametrize("name", ["aomic1", "nu"])
def test_little_of_the_insula_counts_as_medial_wall(recons, name):
    for hemi in "LR":
        stem = recons.out / f"sub-{name}/anat/sub-{name}_hemi-{hemi}"
        wall = nb.load(f"{stem}_thickness.shape.gii").agg_data() == 0
        edges = neighbour_mean(nb.load(f"{stem}_white.surf.gii").agg_data("triangle"))
        sizes = np.sort(np.bincount(connected_components(edges[wall][:, wall])[1]))
        assert sizes[:-1].max(initial=0) < 100


@short_of("0.5 mm at the 90th percentile, and a median of 0.19 mm for the white surface")
@pytest.mark.parametrize(("figure", "aim"), [("pial_p90", 0.5), ("white_p90", 0.5), ("white_mm", 0.19)])
def test_surface_aims(recons, figure, aim):
    assert recons.scores.loc["s1", figure] <= aim


def test_surface_distances_to_freesurfer(heads):
    """Each limit lies 0.02 to 0.04 mm beyond today's figure."""
    assert (heads.scores.loc["10", DISTANCES] <= [0.225, 0.57, 0.275, 0.75]).all()


@pytest.mark.parametrize("name", [*WITH_RIBBON, "om2"])
def test_every_surface_is_sound(heads, name):
    assert_sound(heads.out / f"sub-{name}/anat/sub-{name}")


def test_a_raw_heads_surfaces_are_sound(wild):
    assert_sound(wild.out / "sub-raw/anat/sub-raw")


def test_three_heads_beside_freesurfer(recons):
    scores = recons.scores
    assert scores.ribbon_dice.min() >= 0.915
    assert scores.dice_parcels.min() >= 0.88
    assert (scores.loc["s1", DISTANCES] <= [0.275, 0.6, 0.225, 0.56]).all()  # 0.02 to 0.04 mm beyond today's
    assert max(record.measures["filled_pct"] for record in recons.records.values()) < 10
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
        # The first five lie 0.02 mm beyond today's means, and 0.09 mm beyond the worst regions, which rounding moves.
        ("weak", 0.04, 0.6),
        ("fidget", 0.06, 0.37),
        ("perivascular", 0.04, 0.31),
        ("realigned", 0.06, 0.25),
        ("denoised", 0.12, 0.44),
        pytest.param("fidget", 0.05, 0.2, marks=short_of("0.2 mm in a region")),
        pytest.param("denoised", 0.05, 0.44, marks=short_of("0.05 mm in the mean")),
    ],
)
def test_the_same_cortex_in_another_scan(raw_cases, case, in_the_mean, in_a_region):
    mean, worst = figures.thickness_change(raw_cases, case)
    assert abs(mean) <= in_the_mean
    assert abs(worst) <= in_a_region


def test_rescans(experts):
    differences = experts.retest.mean()
    assert differences.region_mm <= 0.042
    assert differences.vertex_mm <= 0.11
    assert differences.wm_pct <= 1.5  # 0.4 beyond today's, most of which is one pair's
    assert max(differences.hippo_pct, differences.nuclei_pct) <= 2.5


@short_of("0.03 mm")
def test_the_aim_for_rescans(experts):
    assert experts.retest.mean().region_mm <= 0.03


@pytest.fixture(scope="module")
def joint(run_on):
    return run_on("experts", "--atlas", "desikan", "--longitudinal", "--participant-label", "1018")


@pytest.mark.thorough
@pytest.mark.parametrize("most", [1.9, pytest.param(1.5, marks=short_of("1.5%"))])
def test_the_hippocampi_of_sessions_together(joint, most):
    assert joint.retest.hippo_pct["1018"] <= most


@pytest.mark.thorough
def test_sessions_together_steady_the_listed_hippocampi(joint):
    assert figures.listed_rescans(joint, 17, 53) <= 1.0  # 0.6 beyond today's; separate runs give 1.8


@pytest.fixture(scope="module")
def warped(joint, module_path):
    return atrophy.thinned_session(joint, "1018", module_path / "warped")


@pytest.mark.thorough
def test_sessions_together_show_an_exactly_known_thinning(run_on, tmp_path):
    assert 0.9 <= atrophy.thinned_phantom(run_on("known-cortex", "--atlas", "desikan"), tmp_path) <= 1.15


@pytest.mark.thorough
@pytest.mark.parametrize("least", [0.7, pytest.param(0.75, marks=short_of("75%"))])
def test_sessions_together_show_a_warped_thinning(warped, least):
    """The warp squeezes each edge's blur too, so the image loses only 78% of the volume that the meshes lose."""
    assert least <= warped[0] <= 1.25


@pytest.mark.thorough
def test_sessions_together_differ_less_and_still_show_a_change(joint, experts, warped):
    together, apart = joint.retest.loc["1018"], experts.retest.loc["1018"]
    assert together.region_mm <= 2 / 3 * apart.region_mm
    assert together.vertex_mm <= 2 / 3 * apart.vertex_mm
    _, shrinking, elsewhere, plain = warped
    assert 0.75 <= shrinking <= 1.25
    assert elsewhere <= plain + 0.003
