import subprocess

import numpy as np
import pytest

from cortiflow.algorithms.structures.labels import NUMBERS
from cortiflow.exports.freesurfer_stats import brain_measures, write_aseg_stats

VOLUMES = dict.fromkeys(NUMBERS, 0.0) | {2: 200.0, 41: 210.0, 77: 8.0, 17: np.nan, 53: 4.0}


def test_a_script_like_enigmas_reads_no_zero_for_what_is_unmeasured(tmp_path):
    blank = np.zeros((2, 2, 2), np.uint8)
    write_aseg_stats(tmp_path / "aseg.stats", {}, brain_measures(VOLUMES, None, 0.5), VOLUMES, blank, blank)
    script = """
        for name in Left-Hippocampus Right-Hippocampus; do printf '%g ' $(grep -w $name "$0" | awk '{print $4}'); done
        printf %g $(grep IntraCranialVol "$0" | awk -F, '{print $4}')
    """
    assert subprocess.check_output(["bash", "-c", script, tmp_path / "aseg.stats"], text=True) == "nan 4000 nan"


def test_white_matter_includes_its_lesions_once():
    found = {key: value for _, key, _, value, _ in brain_measures(VOLUMES | {17: 4.0}, 1500, 0.25)}
    assert [found[f"{side}CerebralWhiteMatterVol"] for side in ("lh", "rh", "")] == [202_000, 216_000, 418_000]
    assert found["BrainSegVol"] == pytest.approx(426_000)
