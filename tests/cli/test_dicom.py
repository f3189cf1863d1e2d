import gzip
from pathlib import Path

import numpy as np
import pytest
from pydicom import Dataset, FileMetaDataset, uid

from cortiflow.bids_specs.records import find_records
from cortiflow.errors import UsageError
from cortiflow.formats.dicom import choose, convert
from tests.support import SMALL
from validation.support import cortiflow

SECRETS = (b"Zaphod", b"19570321", b"20190817", b"2019-08-17", b"134501")


def write_series(folder, head, number, description, echo_ms, **tags):
    series = uid.generate_uid(entropy_srcs=[str(number)])
    for index in range(head.image.shape[2]):
        each = Dataset()
        each.file_meta = FileMetaDataset()
        each.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        each.SOPClassUID, each.SOPInstanceUID = uid.MRImageStorage, f"{series[:50]}.{index + 1}"
        each.PatientName, each.ImageComments, each.PatientBirthDate = "Zaphod^B", "Zaphod", "19570321"
        each.StudyDate, each.StudyTime, each.AcquisitionTime = "20190817", "134501", "134501"
        each.Modality, each.MRAcquisitionType, each.ImageType = "MR", "3D", ["ORIGINAL", "PRIMARY"]
        each.SeriesInstanceUID, each.SeriesNumber, each.InstanceNumber = series, number, index + 1
        each.SeriesDescription, each.EchoTime, each.RepetitionTime = description, echo_ms, 2000
        each.ImageOrientationPatient, each.ImagePositionPatient = [-1, 0, 0, 0, -1, 0], [90, 122, 2 * index - 88]
        each.PixelSpacing, each.SliceThickness = [2, 2], 2
        pixels = np.ascontiguousarray(1000 * head.image[..., index].T, np.uint16)
        each.set_pixel_data(pixels, "MONOCHROME2", 16, generate_instance_uid=False)
        each.update(tags)
        each.save_as(folder / f"{number}-{index}.dcm", enforce_file_format=True)


@pytest.fixture
def folder(head, tmp_path):
    (folder := tmp_path / "Zaphod_20190817").mkdir()
    write_series(folder, head, 3, "t2_space", 400)
    write_series(folder, head, 5, "t1_mprage", 3)
    return folder


def test_the_one_t1w_is_taken_and_no_name_or_date_is_kept(folder, tmp_path, head):
    run = cortiflow("scan", folder, out := tmp_path / "out", "--until", "mask", *SMALL)
    assert run.returncode == 0, run.stderr
    assert "Series 5" in run.stdout
    assert find_records(out)[0].measures["mask_ml"] == pytest.approx(np.sum(head.labels > 0) * 8 / 1000, rel=0.05)
    contents = [(run.stdout + run.stderr).encode()]
    for path in filter(lambda path: path.is_file(), out.rglob("*")):
        content = path.read_bytes()
        contents += [str(path).encode(), gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content]
    assert [secret for secret in SECRETS if any(secret in content for content in contents)] == []


def test_several_t1w_series_are_listed(folder, tmp_path, head):
    write_series(folder, head, 6, "t1_mprage_again", 3)
    run = cortiflow("scan", folder, tmp_path / "out")
    assert (run.returncode, (tmp_path / "out").exists()) == (2, False)
    assert all(words in run.stderr for words in ("2 3D T1w series", "--series", "t1_mprage_again"))
    assert "Series 6" in cortiflow("scan", folder, tmp_path / "out", "--series", 6, "--until", "mask", *SMALL).stdout


def cut_short(path):
    path.write_bytes(path.read_bytes()[:3000])


@pytest.mark.parametrize(
    ("spoil", "slices", "message"),
    [(Path.unlink, [40], "1 of its"), (Path.unlink, range(9, 80), "71 of its"), (cut_short, [40], "is truncated")],
)
def test_a_damaged_t1w_is_refused_and_no_other_series_stands_in(folder, tmp_path, head, spoil, slices, message):
    for index in slices:
        spoil(folder / f"5-{index}.dcm")
    for place, other in enumerate(("t2_space", "t1_mprage_gad")):
        if place:
            write_series(folder, head, 6, other, 3)
        (scratch := tmp_path / other).mkdir()
        with pytest.raises(UsageError, match=message):
            choose(found := convert(folder, scratch), None)
        assert choose(found, "3").shape == head.image.shape


def test_a_lone_flair_seven_folders_deep_is_found_and_is_no_t1w(head, tmp_path):
    (deep := tmp_path / "in/1/2/3/4/5/6/7").mkdir(parents=True)
    write_series(deep, head, 2, "t2_flair", 390)
    with pytest.raises(UsageError, match=r"no T1w series(.|\n)*t2_flair"):
        choose(convert(tmp_path / "in", tmp_path), None)


@pytest.mark.parametrize(
    ("description", "tags", "shown"),
    [
        ("t1_mprage", {"ContrastBolusAgent": "Dotarem"}, "with a contrast agent"),
        ("T1 MPRAGE C+", {}, "C\\+"),
        ("T1 MAP", {}, "T1 MAP"),
        ("t1_vibe", {"ImageType": ["DERIVED", "PRIMARY", "T1 MAP"]}, "t1_vibe"),
    ],
)
def test_an_enhanced_scan_or_a_map_is_taken_only_if_asked_for(head, tmp_path, description, tags, shown):
    (tmp_path / "in").mkdir()
    write_series(tmp_path / "in", head, 4, description, 3, **tags)
    with pytest.raises(UsageError, match=f"no T1w series(.|\n)*{shown}"):
        choose(found := convert(tmp_path / "in", tmp_path), None)
    assert choose(found, "4").shape == head.image.shape


def test_the_list_shows_what_tells_two_series_apart(folder, head, tmp_path):
    tags = {"ImageType": ["ORIGINAL", "PRIMARY", "NORM"], "ContrastBolusAgent": "NONE"}
    write_series(folder, head, 6, "t1_mprage", 3, **tags)
    with pytest.raises(UsageError, match=r"t1_mprage\n.*t1_mprage  NORM$"):
        choose(convert(folder, tmp_path), None)


def test_packed_files_get_the_advice_to_unpack_them(folder, tmp_path):
    for path in list(folder.iterdir()):
        path.with_suffix(".dcm.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
        path.unlink()
    for given in (folder, next(folder.iterdir())):
        assert "gunzip" in cortiflow("scan", given, tmp_path / "out").stderr
