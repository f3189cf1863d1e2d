from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortiflow.bids_specs.filters import parse_filters
from cortiflow.bids_specs.names import entities_of
from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.scans import find_scans
from cortiflow.errors import UsageError
from validation.support import make_bids


def labels(root, names, *filters):
    scans, warnings = find_scans(make_bids(root, dict.fromkeys(names, b"")), *filters)
    return [scan.label for scan in scans], warnings


STUDY = [
    "sub-01/ses-a/anat/sub-01_ses-a_run-1_T1w.nii.gz",
    "sub-01/ses-a/anat/sub-01_ses-a_run-2_T1w.nii",
    "sub-01/ses-b/anat/sub-01_ses-b_T2w.nii.gz",
    "sub-02/anat/sub-02_part-mag_T1w.nii.gz",
    "sub-02/anat/sub-02_part-phase_T1w.nii.gz",
    "sub-02/anat/._sub-02_T1w.nii.gz",
    "sub-02/anat/sub-02_FLAIR.nii.gz",
    "sub-03/func/sub-03_task-rest_bold.nii.gz",
]


def test_sessions_and_runs_are_found_and_the_rest_is_left(tmp_path):
    found, warnings = labels(tmp_path, STUDY)
    assert found == ["sub-01_ses-a_run-1_T1w", "sub-01_ses-a_run-2_T1w", "sub-01_ses-b_T2w", "sub-02_part-mag_T1w"]
    assert [warning.split()[0] for warning in warnings] == ["sub-02_FLAIR.nii.gz", "sub-03"]


def test_labels_work_with_or_without_their_prefix(tmp_path):
    assert labels(tmp_path, STUDY, ["01", "sub-01"], ["ses-b"])[0] == ["sub-01_ses-b_T2w"]


def test_the_t1w_keeps_a_shared_name(tmp_path):
    names = [f"sub-01/anat/sub-01_acq-x_run-1_{suffix}.nii.gz" for suffix in ("T1w", "T2w", "PDw")]
    assert set(labels(tmp_path, names)[0]) == {
        "sub-01_acq-x_run-1_T1w",
        "sub-01_acq-x_rec-T2w_run-1_T2w",
        "sub-01_acq-x_rec-PDw_run-1_PDw",
    }


def test_a_misnamed_file_and_an_uncompressed_twin_are_reported(tmp_path):
    names = ["sub-01/anat/sub-01_T1w.nii.gz", "sub-01/anat/sub-01_T1w.nii", "sub-01/anat/sub-011_T1w.nii.gz"]
    found, warnings = labels(tmp_path, names)
    assert found == ["sub-01_T1w"]
    assert len(warnings) == 2


@pytest.mark.parametrize(
    ("filters", "message"), [((["07"],), "no sub-07"), (([], ["z"]), "ses-z"), ((["03"],), "no scan")]
)
def test_a_choice_of_nothing_is_refused(tmp_path, filters, message):
    with pytest.raises(UsageError, match=message):
        labels(tmp_path, STUDY, *filters)


@pytest.mark.parametrize(
    ("wanted", "runs"),
    [
        ({"run": "02"}, ["2"]),
        ({"run": [1, 2], "session": "a"}, ["1", "2"]),
        ({"run": None}, []),
        ({"run": "*"}, ["1", "2"]),
    ],
)
def test_a_filter_chooses_among_the_scans_of_its_suffix(tmp_path, wanted, runs):
    found, _ = labels(tmp_path, STUDY, ["01"], [], parse_filters({"t1w": wanted}))
    assert found == [*(f"sub-01_ses-a_run-{run}_T1w" for run in runs), "sub-01_ses-b_T2w"]


ORDER = ["sub", "ses", "acq", "ce", "rec", "run", "part"]
VALUES = {"ses": ["a"], "acq": ["x", "y+z"], "ce": ["gd"], "rec": ["n", "T2w", "nT2w"], "run": ["1"], "part": ["mag"]}


@given(
    st.lists(
        st.tuples(
            st.fixed_dictionaries({}, optional={key: st.sampled_from(values) for key, values in VALUES.items()}),
            st.sampled_from(["T1w", "T2w", "PDw"]),
        ),
        min_size=1,
    )
)
def test_names_are_distinct_and_in_bids_order_and_a_t1w_keeps_its_own(tmp_path_factory, files):
    paths = set()
    for entities, suffix in files:
        name = "_".join(["sub-1", *(f"{key}-{entities[key]}" for key in ORDER if key in entities)])
        paths.add(f"sub-1/{'ses-a/' * ('ses' in entities)}anat/{name}_{suffix}.nii")
    scans, _ = find_scans(make_bids(tmp_path_factory.mktemp("names"), dict.fromkeys(paths, b"")))
    assert len({scan.name for scan in scans}) == len(paths)
    for scan in scans:
        assert list(entities_of(scan.name)) == sorted(entities_of(scan.name), key=ORDER.index)
        assert scan.suffix != "T1w" or scan.path.name == f"{scan.label}.nii"
        assert Record.labelled(scan.label).path(Path()) == Record.of(scan).path(Path())


def test_a_filter_takes_the_keys_that_smriprep_does(tmp_path):
    filters = parse_filters({"t1w": {"space": None, "direction": None}})
    names = ["sub-01/anat/sub-01_T1w.nii", "sub-01/anat/sub-01_space-ACPC_T1w.nii"]
    assert labels(tmp_path, names, [], [], filters)[0] == ["sub-01_T1w"]


def test_a_character_that_bids_forbids_is_named(tmp_path):
    with pytest.raises(UsageError, match="sub-AB_21 holds '_'"):
        labels(tmp_path, ["sub-AB_21/anat/sub-AB_21_T1w.nii.gz"])


def test_a_uniform_image_is_a_t1w_that_finds_its_second_inversion_and_takes_no_other_scans_name(tmp_path):
    tails = ["run-1_UNIT1", "run-1_inv-1_MP2RAGE", "run-1_inv-2_part-mag_MP2RAGE", "run-2_UNIT1", "run-2_T2w"]
    scans, _ = find_scans(make_bids(tmp_path, {f"sub-1/anat/sub-1_{tail}.nii": b"" for tail in tails}))
    assert {scan.label: scan.second_inversion for scan in scans} == {
        "sub-1_run-1_T1w": tmp_path / "sub-1/anat/sub-1_run-1_inv-2_part-mag_MP2RAGE.nii",
        "sub-1_rec-UNIT1_run-2_T1w": None,
        "sub-1_run-2_T2w": None,
    }


@pytest.mark.parametrize(
    ("inputs", "tail", "expected"),
    [
        (["chunk-1_"], "space-MNI_label-GM_probseg.nii", ["space-MNI_chunk-1_label-GM_probseg.nii"]),
        (["desc-preproc_"], "label-GM_probseg.nii", ["label-GM_desc-preproc_probseg.nii"]),
        (["desc-preproc_"], "desc-brain_mask.nii", ["desc-brain_mask.nii"]),
        (["", "desc-preproc_"], "desc-brain_mask.nii", ["desc-brain_mask.nii", "desc-preprocBrain_mask.nii"]),
        (["run-1_"], "from-T1w_to-MNI_mode-image_xfm.nii", ["run-1_from-T1w_to-MNI_mode-image_xfm.nii"]),
    ],
)
def test_entities_are_merged_in_order_and_no_two_scans_share_a_file(tmp_path, inputs, tail, expected):
    scans, _ = find_scans(make_bids(tmp_path, {f"sub-1/anat/sub-1_{start}T1w.nii": b"" for start in inputs}))
    assert [scan.file(tmp_path, tail).name.removeprefix("sub-1_") for scan in scans] == expected
