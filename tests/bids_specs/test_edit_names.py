import pytest

from cortiflow.bids_specs.edits import all_edits, misnamed_edits
from cortiflow.bids_specs.groups import with_runs_merged
from cortiflow.bids_specs.scans import find_scans
from validation.support import make_bids


def scans_with(root, name):
    runs = {f"sub-01/anat/sub-01_run-{run}_T1w.nii": b"" for run in (1, 2)}
    make_bids(root, {f"bids/{path}": content for path, content in runs.items()} | {name: b""})
    return with_runs_merged(find_scans(root / "bids")[0])


@pytest.mark.parametrize(
    "name", ["bids/sub-01/anat/sub-01_run-2_label-lesion_roi.nii.gz", "edits/sub-01_run-1_desc-cut_mask.nii"]
)
def test_a_runs_edit_serves_the_average(tmp_path, name):
    scans = scans_with(tmp_path, name)
    assert all_edits(scans[0], tmp_path / "edits") == [tmp_path / name]
    assert misnamed_edits(scans, tmp_path / "edits") == []


@pytest.mark.parametrize(
    ("name", "right"),
    [
        ("bids/sub-01/anat/sub-01_label-lesion_mask.nii.gz", "sub-01_label-lesion_roi.nii.gz"),
        ("edits/sub-01_T1w_label-Lesion_roi.nii", "sub-01_label-lesion_roi.nii"),
        ("edits/sub-01/anat/sub-01_run-2_desc-cut_mask.nii", "sub-01_desc-cut_mask.nii"),
        ("edits/sub01_seeds.csv", "sub-01_seeds.tsv"),
    ],
)
def test_a_name_that_is_nearly_right_gets_the_right_one(tmp_path, name, right):
    (warning,) = misnamed_edits(scans_with(tmp_path, name), tmp_path / "edits")
    assert warning.startswith(f"{tmp_path / name} is not used")
    assert warning.endswith(right)
