import nibabel as nb
import numpy as np
import pytest
from scipy import ndimage

from cortiflow.quality.flags import FLAGS
from cortiflow.quality.verdict import verdict
from tests.support import short_of
from validation import figures
from validation.runs import CHANGED_HEADS, LIKE_PLAIN, OWN_FLUID

pytestmark = pytest.mark.real

HUMAN = ("centre", "child", "coil", "flat", "gad", "ge", "glioma", "old", "stroke", "trio", "turned", "uih")
THOROUGH = pytest.mark.thorough
BOTH_HEADS = pytest.mark.parametrize("head", CHANGED_HEADS)


def test_a_raw_3t_scan(recons):
    assert recons.scores.ribbon_dice["aomic1"] >= 0.90
    assert verdict(recons.records["aomic1"]) == "pass"


def test_the_labellers_cortex(experts):
    assert len(experts.scores) == 10
    oldest = ["1107_ses-1", "1119_ses-1", "1128_ses-1"]
    assert experts.scores.ribbon_dice.drop(oldest).min() >= 0.845
    assert experts.scores.ribbon_dice[oldest].min() >= 0.785  # their protocol differs from ours
    assert experts.scores.ribbon_fp.max() <= 6


@BOTH_HEADS
@pytest.mark.parametrize("case", [OWN_FLUID if case == "ventricles" else case for case in LIKE_PLAIN])
def test_a_changed_head_gives_the_plain_ones_cortex(changed, head, case):
    ribbon_dice, grey_pct, thickness_mm = figures.against_plain(changed(head), case)
    assert ribbon_dice >= 0.96
    assert abs(grey_pct) <= 1.5
    assert abs(thickness_mm) <= 0.04


@BOTH_HEADS
def test_ventricles_that_are_a_third_darker_than_the_sulci(changed, head):
    """CSF's level is read from them, so this shows how far a wrong level moves the cortex."""
    ribbon_dice, grey_pct, thickness_mm = figures.against_plain(changed(head), "ventricles")
    assert ribbon_dice >= 0.955  # each about one rescan's difference beyond today's
    assert abs(grey_pct) <= 6.2
    assert abs(thickness_mm) <= 0.11


@short_of("1.5% of GM and 0.04 mm beside such dark ventricles too")
@pytest.mark.parametrize(("figure", "aim"), [(1, 1.5), (2, 0.04)], ids=["grey", "thickness"])
def test_large_ventricles_aim(changed, figure, aim):
    assert max(abs(figures.against_plain(changed(head), "ventricles")[figure]) for head in CHANGED_HEADS) <= aim


def test_each_case_gets_its_flag_and_no_other(changed):
    records = changed("cases-02").records
    flags = {name: {code for code in record.flags if FLAGS[code].severity} for name, record in records.items()}
    assert {name: sorted(codes) for name, codes in flags.items() if codes} == {
        "bias7t": ["strong_bias"],
        "coil": ["strong_bias"],
        "defaced": ["cut_off", "unexplained_region"],
        "lesions": ["many_lesions"],
        "mirrored": ["turned"],
        "overflow": ["overflow"],
        "sform": ["qform_differs"],
    }
    assert "frontalpole" in records["defaced"].flags["unexplained_region"]
    assert "left and right" in records["mirrored"].flags["turned"]
    assert "centred" in records["zscored"].flags
    assert "stripped" in records["zscored"].steps["extract"]["action"]


@pytest.mark.parametrize("case", ["microns", "metres", "sform"])
def test_every_volume_is_in_millilitres(changed, case):
    ours, plain = (changed("cases-02").records[name].measures for name in (case, "plain"))
    for name in ("mask_ml", "gm_ml", "wm_ml", "csf_ml", "ribbon_ml"):
        assert ours[name] == pytest.approx(plain[name], rel=0.04 if case == "sform" else 0.002)


@pytest.mark.parametrize("case", ["bias7t", "coil"])
def test_the_corrected_scan_is_flat_and_the_field_is_reported(changed, case):
    run = changed("cases-02")
    brain = figures.volume_of(run.truth, "plain", "desc-ribbon_mask") > 0
    plain, biased = (figures.volume_of(run.bids, name, "T1w")[brain] for name in ("plain", case))
    left = figures.volume_of(run.out, case, "desc-preproc_T1w")[brain] / plain
    assert np.nanstd(left) / np.nanmean(left) < 0.03
    field = (biased / plain)[plain > 0]
    true_pct = 100 * np.ptp(np.percentile(field, [1, 99])) / field.mean()
    assert run.records[case].measures["bias_pct"] == pytest.approx(true_pct, rel=0.2)


def in_the_lesions(run, name):
    return figures.volume_of(run.out, "lesions", name)[figures.volume_of(run.truth, "lesions", "desc-changed_mask") > 0]


@BOTH_HEADS
def test_lesions_are_measured_and_are_no_cortex(changed, head):
    run = changed(head)
    assert run.records["lesions"].measures["lesion_ml"] == pytest.approx(figures.painted_ml(run, "lesions"), rel=0.25)
    assert np.mean(in_the_lesions(run, "desc-ribbon_mask")) < 0.02


@pytest.mark.parametrize(("head", "least"), [("cases-02", 0.9), ("cases-nu", 0.8)])
def test_lesions_are_white_matter(changed, head, least):
    run = changed(head)
    assert np.mean(in_the_lesions(run, "dseg") == 2) > least


def test_healthy_heads_have_no_lesions(heads):
    assert max(record.measures["lesion_ml"] for record in heads.records.values()) < 5


@BOTH_HEADS
def test_dura_is_no_tissue(changed, head):
    run = changed(head)
    sheet = figures.volume_of(run.truth, "dura", "desc-changed_mask") > 0
    assert np.isin(figures.volume_of(run.out, "dura", "dseg")[sheet], [1, 2]).mean() < 0.1


def test_all_field_scans(field):
    test_the_hard_field_scans(field)
    assert [verdict(field.records[name]) for name in ("trio", "uih")] == ["pass"] * 2


def test_the_hard_field_scans(hard_field):
    field = hard_field
    assert [name for name, record in field.records.items() if verdict(record) == "fail"] == ["macaque"]
    assert verdict(field.records["ge"]) == "pass"
    assert "bright_matter" in field.records["gad"].flags
    assert "turned" in field.records["turned"].flags
    assert field.scores.mask_dice.min() >= 0.93


def test_an_infarct_is_named_and_shown(hard_field):
    flags = {name: record.flags.get("unexplained_region") for name, record in hard_field.records.items()}
    assert [name for name, message in flags.items() if message] == ["stroke"]
    assert "left supramarginal" in flags["stroke"]
    assert "right" not in flags["stroke"]
    assert 'alt="Unexplained regions"' in (hard_field.out / "sub-stroke.html").read_text()
    assert "Unexplained regions" not in (hard_field.out / "sub-ge.html").read_text()


def test_a_dark_centre_gives_what_the_scanners_own_correction_does(hard_field):
    field = hard_field
    assert figures.mask_agreement(field, field, "coil", "flat") >= 0.98
    for volume in ("gm_ml", "wm_ml"):
        assert field.records["coil"].measures[volume] == pytest.approx(field.records["flat"].measures[volume], rel=0.03)


@pytest.mark.parametrize("method", ["dual-curve", "watershed", "lcv-em"])
def test_each_papers_extraction_on_raw_heads(run_on, field, method):
    run = run_on("field", "--until", "mask", "--extraction", method, "--participant-label", *HUMAN)
    agreement = {name: figures.mask_agreement(run, field, name) for name in HUMAN}
    assert {name: value for name, value in agreement.items() if value < 0.95} == {}
    assert ("<h3>Dual curves</h3>" in (run.out / "sub-ge.html").read_text()) == (method == "dual-curve")


@THOROUGH
@pytest.mark.parametrize(("method", "names"), [("dual-curve", ["t2", "pd"]), ("lcv-em", ["t2"])])
def test_the_papers_extractions_in_other_contrasts(run_on, method, names):
    run = run_on("phantom", "--until", "mask", "--extraction", method, "--participant-label", *names)
    assert run.scores.mask_dice[names].min() >= 0.97


@pytest.fixture(scope="module")
def thick_t2(module_path):
    return figures.thick_t2(module_path)


def test_thick_t2_slices(thick_t2):
    assert thick_t2 >= 0.965  # 0.005 below today's


def test_no_tissue_lies_on_the_childs_bright_dura(hard_field):
    image = nb.load(hard_field.out / "sub-child/anat/sub-child_dseg.nii.gz")
    labels = np.asarray(image.dataobj)
    depth = ndimage.distance_transform_edt(labels > 0, image.header.get_zooms())
    assert np.mean(labels[(depth > 0) & (depth < 1.5)] == 2) < 0.02
