import gzip

import h5py
import nibabel as nb
import numpy as np
import pytest

from cortiflow.bids_specs.label_files import LabelFile, read_aseg
from cortiflow.errors import ScanError
from cortiflow.formats.scan_files import open_scan
from tests.support import SMALL
from validation.support import cortiflow, dice, record, voxels


def write_minc(path, head):
    with h5py.File(path, "w") as file:
        image = file.create_dataset("minc-2.0/image/0/image", data=head.image)
        image.attrs["dimorder"] = np.bytes_("xspace,yspace,zspace")
        for name, value in (("min", 0.0), ("max", 1.0)):
            file.create_dataset(f"minc-2.0/image/0/image-{name}", data=value)
        for axis, name in enumerate("xyz"):
            dimension = file.create_dataset(f"minc-2.0/dimensions/{name}space", data=0)
            dimension.attrs.update(spacing=np.bytes_("regular__"), step=2.0, start=head.affine[axis, 3])
            dimension.attrs["length"] = head.image.shape[axis]


def write_with_nibabel(path, head):
    nb.save(nb.Nifti1Image(head.image, head.affine), path)


@pytest.mark.parametrize(
    ("file", "write", "name"),
    [
        ("T1.mgz", write_with_nibabel, "sub-T1"),
        ("my head.mnc", write_minc, "sub-myhead"),
        ("sub-7_ses-a_T1w.nii", write_with_nibabel, "sub-7_ses-a"),
    ],
)
def test_one_file_of_any_format(tmp_path, head, file, write, name):
    write(tmp_path / file, head)
    run = cortiflow("scan", tmp_path / file, tmp_path / "out", "--until", "mask", *SMALL)
    assert run.returncode == 0, run.stderr
    (mask,) = tmp_path.glob(f"out/sub-*/**/anat/{name}_desc-brain_mask.nii.gz")
    assert dice(voxels(mask) > 0, head.labels > 0) > 0.95
    assert np.allclose(nb.load(mask).affine, head.affine)
    assert (tmp_path / f"out/{name.split('_')[0]}.html").is_file()
    assert (tmp_path / "out/group/scans.tsv").is_file()


def test_another_file_of_the_same_name_replaces_nothing(study):
    (study / "demo.nii").write_bytes(b"another head")
    before = record(study / "out")
    run = cortiflow("scan", study / "demo.nii", study / "out")
    assert (run.returncode, "--participant-label" in run.stderr, record(study / "out")) == (2, True, before)
    run = cortiflow("scan", study / "demo.nii", study / "out", "--participant-label", "2", "--suffix", "T2w")
    assert (run.returncode, "demo.nii: the file is truncated" in record(study / "out", "sub-2_T2w")["error"]) == (
        1,
        True,
    )


@pytest.mark.parametrize(("file", "message"), [("absent.nii", "does not exist"), ("slice.dcm", "dcm2niix")])
def test_bad_usage(tmp_path, file, message):
    run = cortiflow("scan", tmp_path / file, tmp_path / "out")
    assert (run.returncode, message in run.stderr, (tmp_path / "out").exists()) == (2, True, False)


def test_a_nifti_pair_gives_the_single_files_result_and_analyze_is_refused(finished_study, tmp_path):
    scan = nb.load(finished_study / "bids/sub-demo/anat/sub-demo_T1w.nii.gz")
    for name, kind in (("pair", nb.Nifti1Pair), ("analyze", nb.AnalyzeImage)):
        nb.save(kind(np.asanyarray(scan.dataobj), scan.affine), tmp_path / f"{name}.hdr")
    run = cortiflow("scan", tmp_path / "pair.hdr", tmp_path / "out", "--until", "mask", *SMALL)
    assert run.returncode == 0, run.stderr
    assert (
        record(tmp_path / "out", "sub-pair_T1w")["measures"]["mask_ml"]
        == record(finished_study / "out")["measures"]["mask_ml"]
    )
    assert "does not tell left from right" in cortiflow("scan", tmp_path / "analyze.img", tmp_path / "out").stderr


@pytest.mark.parametrize(("name", "pack"), [("huge.nii", bytes), ("huge.nii.gz", gzip.compress)])
def test_a_header_that_claims_more_than_its_file_can_hold_is_refused_unread(tmp_path, name, pack):
    header = nb.Nifti1Image(np.zeros((3, 3, 3), np.int16), np.diag([0.2, 0.2, 0.2, 1])).header
    header.set_data_shape((1100,) * 3)
    header["vox_offset"] = 352
    (tmp_path / name).write_bytes(pack(header.binaryblock + bytes(100)))
    for read in (open_scan, lambda path: read_aseg(LabelFile(path))):
        with pytest.raises(ScanError, match="cannot hold 1100 x 1100 x 1100 voxels"):
            read(tmp_path / name)
    run = cortiflow("scan", tmp_path / name, tmp_path / "out", "--mem-gb", 2)
    assert f"{name}: the file is truncated" in run.stderr
