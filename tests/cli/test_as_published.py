import json
import subprocess
import sys

import pytest

from cortiflow.cli.arguments import to_settings
from cortiflow.cli.main import parse
from cortiflow.errors import UsageError
from tests.support import SMALL
from validation.support import ROOT, record


def settings_of(*words):
    return to_settings(parse(["in", "out", "participant", *words]))


def test_names_choose_their_methods_and_no_name_means_all_chosen_ones():
    named = settings_of("--as-published", "watershed")
    assert (named.extraction, named.parameters) == ("watershed", {"watershed": {"as_published": True}})
    assert set(settings_of("--tissue", "dual-front", "--as-published").parameters) == {"dual-front", "coupled"}
    with pytest.raises(UsageError, match="Choose one"):
        settings_of("--extraction", "lcv-em", "--as-published", "watershed")


def test_the_examples_two_chains_are_named_in_sidecars_and_reports(study):
    options = ("--truth", study / "bids/derivatives/truth", "-w", study / "out/.work", *SMALL)
    subprocess.run([sys.executable, ROOT / "examples/papers.py", study / "bids", study, *options], check=True)
    for chain in ("chen", "cho-chen-goldenberg"):
        steps = json.loads((study / chain / "sub-demo/anat/sub-demo_hemi-L_pial.json").read_text())["CortiflowSteps"]
        assert all(steps[node]["as_published"] for node in ("extract", "classify", "surfaces"))
        assert (study / chain / "sub-demo.html").read_text().count("as published (") == 3
        scores = {row["structure"]: row["dice"] for row in record(study / chain)["overlap"]}
        assert (scores["mask"] > 0.9, scores["WM"] > 0.9, scores["ribbon"] > 0.5) == (True,) * 3, scores
