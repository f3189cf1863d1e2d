"""With a correction taken out, the result is wrong, and a flag must say why."""

import subprocess
import sys

import pytest

from validation.runs import dataset_named
from validation.support import record

pytestmark = pytest.mark.real

NO_BIAS_CORRECTION = """
def even(image, *arguments):
    return np.ones_like(image)

flatten.rough_gain = even
Gain.everywhere = lambda self: np.ones_like(self._flat)
"""
NO_LESION_STEP = """
classification.whiten_lesions = lambda *arguments: None
"""
RUN = """
import sys
from pathlib import Path
import numpy as np
from cortiflow.algorithms.bias import flatten
from cortiflow.algorithms.head.gain import Gain
from cortiflow.algorithms.numerics.threads import Crew
from cortiflow.algorithms.tissue import classification
from cortiflow.bids_specs.scans import find_scans
from cortiflow.execution.scan import process_scan
from cortiflow.settings import Settings
{}
bids, out = map(Path, sys.argv[1:3])
(scan,), _ = find_scans(bids, sys.argv[3:])
process_scan(scan, Settings(bids, out, out / "work"), Crew(1), lambda *_: None, print)
"""


@pytest.mark.parametrize(
    ("dataset", "label", "sabotage", "flag", "cause"),
    [
        ("recons", "aomic1", NO_BIAS_CORRECTION, "residual_bias", "bias"),
        pytest.param("cases-02", "bias3t", NO_BIAS_CORRECTION, "residual_bias", "bias", marks=pytest.mark.thorough),
        ("experts", "1128_ses-1", NO_LESION_STEP, "stray_cortex", "lesions"),
    ],
    ids=["aomic1", "bias3t", "1128"],
)
def test_a_wrong_result_is_flagged_with_its_cause(tmp_path, dataset, label, sabotage, flag, cause):
    subject = label.split("_")[0]
    bids = dataset_named(dataset, tmp_path, only=subject)
    subprocess.run([sys.executable, "-c", RUN.format(sabotage), bids, tmp_path / "out", subject], check=True)
    result = record(tmp_path / "out", f"sub-{label}_T1w")
    assert result["status"] == "done"
    assert cause in result["flags"][flag]
