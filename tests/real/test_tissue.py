import numpy as np
import pandas as pd
import pytest

from tests.support import short_of
from validation import figures
from validation.runs import truth_of
from validation.support import cortiflow

pytestmark = pytest.mark.real

TRUTH = truth_of("phantom")
T1W = ["n0rf20", "n0rf40", "n3rf0", "n3rf20", "n7rf0", "n9rf40"]


@pytest.fixture(scope="module")
def given_mask(run_on):
    return run_on("phantom", "--until", "tissue", "--edits", TRUTH)


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("n3rf20", {"gm": 0.970, "wm": 0.977, "csf": 0.93}),
        ("n7rf0", {"gm": 0.955, "wm": 0.955}),
        ("n9rf40", {"gm": 0.94, "wm": 0.94}),
        ("n0rf40", {"gm": 0.98, "wm": 0.988}),
        pytest.param("n0rf40", {"wm": 0.99}, marks=short_of(0.99)),
        ("t2", {"gm": 0.95, "wm": 0.95, "csf": 0.9}),
        ("pd", {"gm": 0.95, "wm": 0.95, "csf": 0.88}),  # its fluid differs little from GM
    ],
)
@pytest.mark.thorough
def test_afcm_given_the_true_mask(given_mask, name, least):
    for tissue, dice in least.items():
        assert given_mask.scores.loc[name, f"{tissue}_dice"] >= dice


@pytest.mark.thorough
def test_afcm_from_the_raw_head(phantoms):
    assert phantoms.scores.loc["n3rf20", ["gm_dice", "wm_dice"]].min() >= 0.93


@pytest.mark.parametrize("name", T1W)
@pytest.mark.thorough
def test_volumes(given_mask, name):
    assert np.abs(figures.volume_errors(given_mask, name)).max() <= 0.02


@pytest.mark.thorough
@pytest.mark.parametrize("most", [0.085, pytest.param(0.075, marks=short_of(0.075))])
def test_the_grey_fraction(given_mask, most):
    assert figures.grey_fraction_error(given_mask, "n3rf20") <= most


@pytest.mark.thorough
@pytest.mark.parametrize("least", [0.89, pytest.param(0.9, marks=short_of(0.9))])
def test_ibsr(run_on, least):
    white = run_on("ibsr", "--until", "tissue").scores.wm_dice
    assert (white >= 0.86).sum() == 8
    assert white.mean() >= least


@pytest.mark.thorough
def test_dual_front(run_on):
    options = ("--until", "tissue", "--edits", TRUTH, "--tissue", "dual-front")
    scores = run_on("phantom", *options, "--participant-label", "n3rf20", "n9rf40").scores
    assert scores.gm_dice["n3rf20"] >= 0.938
    assert scores.wm_dice["n3rf20"] >= 0.946
    assert scores.loc["n9rf40", ["gm_dice", "wm_dice"]].min() >= 0.93


@pytest.mark.parametrize(
    "study", ["recons", *(pytest.param(name, marks=pytest.mark.thorough) for name in ("heads", "phantoms"))]
)
@pytest.mark.usefixtures("run_on")  # puts it with the tests that share these runs
def test_our_table_agrees_with_the_independent_scorer(request, study):
    run = request.getfixturevalue(study)
    assert cortiflow(run.bids, run.out, "group", "--truth", run.truth).returncode == 0
    table = pd.read_csv(run.out / "group/overlap.tsv", sep="\t")
    hippocampi = table[table.structure.str.endswith("Hippocampus")].groupby("scan").dice.mean()
    assert list(hippocampi) == pytest.approx(list(run.scores.filter(["dice_hippo"]).stack().dropna()), abs=0.001)
    if study != "phantoms":  # we also score their tissues, from FreeSurfer's labels; the scorer does not
        table = table[table.structure.isin(["mask", "ribbon"]) & (table.structure + table.scan != "ribbonsub-om2")]
    assert len(table) == run.scores.filter(like="_dice").count().sum()
    for row in table.itertuples():
        theirs = run.scores.loc[row.participant_id.removeprefix("sub-")]
        assert row.dice == pytest.approx(theirs[f"{row.structure.lower()}_dice"], abs=0.001)
        if row.structure == "ribbon":
            assert (row.tp, row.fp_of_result) == pytest.approx((theirs.ribbon_tp, theirs.ribbon_fp), abs=0.001)
