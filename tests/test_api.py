import re
import subprocess
import sys
import traceback

import nibabel as nb
import numpy as np
import pytest

import cortiflow
from cortiflow.workflows import init_cortex_wf
from validation.support import ROOT, record, voxels

SCAN = "bids/sub-demo/anat/sub-demo_T1w.nii.gz"


def run_example(name, *words):
    done = subprocess.run([sys.executable, ROOT / "examples" / name, *words], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return {name: float(value) for name, value in re.findall(r"^([a-z ]+): ([\d.]+)", done.stdout, re.MULTILINE)}


def test_the_example_of_the_api(finished_study, head):
    printed = run_example("python_api.py", finished_study / SCAN, "2")
    assert printed["grey matter"] == pytest.approx(np.sum(head.labels == 1) * 0.008, rel=0.1)
    assert 2 < printed["mean thickness"] < 6
    assert printed["ribbon in the mask"] == 100
    assert printed["regions"] >= 66


def test_the_example_of_a_users_own_workflow(finished_study, tmp_path):
    printed = run_example("own_workflow.py", finished_study / SCAN, tmp_path, "2")
    assert printed["white matter"] == pytest.approx(record(finished_study / "out")["measures"]["wm_ml"], rel=1e-3)


def test_thick_slices_get_no_surfaces_under_nipypes_plain_plugin(finished_study, tmp_path):
    nb.save(nb.load(finished_study / SCAN).slicer[..., ::2], tmp_path / "thick.nii")
    work, cortex = finished_study / "out/.work/sub-demo_T1w", init_cortex_wf()
    cortex.base_dir, cortex.config["execution"] = str(tmp_path), {"crashdump_dir": str(tmp_path)}
    cortex.inputs.inputnode.trait_set(scan_file=tmp_path / "thick.nii", coverage=1.0)
    for name, path in {"priors": "mask/align/priors", "fractions": "tissue/classify/fractions"}.items():
        setattr(cortex.inputs.inputnode, f"{name}_file", str(work / f"{path}.nii.gz"))
    with pytest.raises(RuntimeError) as raised:
        cortex.run("Linear")
    assert "slices of 4 mm are too thick" in "".join(traceback.format_exception(raised.value))
    assert not list(tmp_path.rglob("filled.nii.gz"))


def test_the_api_gives_the_commands_voxels(finished_study):
    scan = nb.load(finished_study / SCAN)
    tissue = cortiflow.classify_tissue(scan, voxel_mm=2)
    for image, tail in ((tissue.mask, "desc-brain_mask"), (tissue.fractions["WM"], "label-WM_probseg")):
        assert np.array_equal(image.dataobj, voxels(finished_study / f"out/sub-demo/anat/sub-demo_{tail}.nii.gz"))
        assert np.array_equal(image.affine, scan.affine)
    assert tissue.measures["noise_pct"] == record(finished_study / "out")["measures"]["noise_pct"]
    assert scan.get_filename() == str(finished_study / SCAN)


def test_overlap_of_one_label():
    result, truth = (nb.Nifti1Image(np.uint8(row).reshape(1, 2, 2), np.eye(4)) for row in ([1, 2, 2, 0], [2, 2, 1, 0]))
    assert [cortiflow.overlap(result, truth, label=label)["dice"] for label in (None, 2, 1, 3)] == [1, 0.5, 0, None]


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "blank"), ({"method": "watershet"}, "Did you mean watershed"), ({"reach": 2}, "Did you mean reach_mm")],
)
def test_bad_input_raises_its_cause(options, message):
    with pytest.raises(ValueError, match=message):
        cortiflow.extract_brain(nb.Nifti1Image(np.zeros((50, 50, 50)), np.eye(4)), **options)


def test_help_imports_nothing_heavy():
    program = "import sys, cortiflow.cli.main; print({'numpy', 'nipype', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
