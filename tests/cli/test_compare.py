import base64
import io
import re

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from cortiflow.reports.palette import COLOURS
from validation.support import cortiflow, make_bids

ANAT = "sub-1/anat/sub-1_"
LABELS = np.broadcast_to(np.repeat(np.arange(4, dtype=np.uint8), 4)[:, None, None], (16, 8, 8))  # slabs of 0 to 3


def image(labels, affine=None):
    return nb.Nifti1Image(np.asarray(labels, np.int16), np.diag([2.0, 2, 2, 1]) if affine is None else affine)


def compare(tmp_path, truth_files):
    """The run, and the Dice of `exact` and of `shifted` by structure."""
    make_bids(tmp_path / "exact", {f"{ANAT}dseg.nii.gz": image(LABELS)})
    make_bids(tmp_path / "shifted", {f"{ANAT}dseg.nii": image(np.roll(LABELS, -1, axis=0))})
    truth, table = make_bids(tmp_path / "truth", truth_files), tmp_path / "scores.tsv"
    run = cortiflow("compare", tmp_path / "exact", tmp_path / "shifted", "--truth", truth, "--output", table)
    return run, pd.read_csv(table, sep="\t").set_index(["method", "structure"]).dice if table.exists() else None


FINE = nb.affines.from_matvec(np.eye(3), (-0.5, -0.5, -0.5))
LEFT = np.arange(8) < 4
TRUTHS = {
    "plain": {f"{ANAT}dseg.nii.gz": image(LABELS)},
    "finer and flipped": {
        f"{ANAT}dseg.nii.gz": image(np.kron(LABELS, np.ones((2, 2, 2))), FINE).as_reoriented(
            np.array([[1, -1], [0, 1], [2, 1]])
        )
    },
    "other numbers": {
        f"{ANAT}dseg.nii.gz": image(np.array([0, 20, 30, 10])[LABELS]),
        "dseg.tsv": "index;name\r\n10;CSF\r\n20;Gray Matter\r\n30;white_matter\r\n".encode("utf-16"),
    },
    "aseg": {
        "sub-1/mri/aseg.mgz": nb.MGHImage(
            np.where(LEFT, np.int32([0, 3, 2, 4])[LABELS], np.int32([0, 42, 41, 43])[LABELS]), np.diag([2, 2, 2, 1])
        )
    },
}


@pytest.mark.parametrize("kind", TRUTHS)
def test_any_truth_gives_the_scores_worked_by_hand(tmp_path, kind):
    run, dice = compare(tmp_path, TRUTHS[kind])
    assert run.returncode == 0, run.stderr
    assert [dice[method, tissue] for method in ("exact", "shifted") for tissue in ("GM", "WM")] == [1, 1, 0.75, 0.75]
    assert "GM shifted 1 0.750" in " ".join(run.stdout.split())
    assert (tmp_path / "scores.json").is_file()


@pytest.mark.parametrize(
    ("files", "status", "message"),
    [
        ({f"{ANAT}dseg.nii.gz": image(LABELS * 10)}, 1, "Name them in a dseg.tsv"),
        ({f"{ANAT}dseg.nii.gz": b"damaged"}, 1, "cannot be read"),
        ({"sub-2/anat/sub-2_dseg.nii.gz": image(LABELS)}, 2, "no scan in common"),
        ({}, 2, "holds no masks or labels"),
    ],
)
def test_an_unusable_truth_is_explained(tmp_path, files, status, message):
    run, _ = compare(tmp_path, files)
    assert (run.returncode, message in run.stderr) == (status, True)


def test_the_page_of_any_folders_has_means_a_plot_and_each_kind_of_error_in_its_colour(tmp_path):
    for name, shifts in (("exact", (0, 0)), ("shifted", (-1, -2)), ("truth", (0, 0))):
        as_a_head = (image(np.roll(LABELS, by, axis=0), np.diag([10.0, 10, 10, 1])) for by in shifts)
        files = {f"sub-{n}/anat/sub-{n}_dseg.nii": labels for n, labels in enumerate(as_a_head)}
        make_bids(tmp_path / name, files)
    outputs = ("--output", tmp_path / "page.html", "--output", tmp_path / "scores.tsv")
    run = cortiflow("compare", tmp_path / "exact", tmp_path / "shifted", "--truth", tmp_path / "truth", *outputs)
    assert (run.returncode, (tmp_path / "scores.tsv").is_file()) == (0, True), run.stderr
    grey = (tmp_path / "page.html").read_text().split('<section id="GM">')[1].split("</section>")[0]
    assert "0.625 ± 0.177" in grey  # of 0.75 and 0.5
    assert grey.count("<circle") == 4
    pictures = dict(re.findall(r'Errors of (\w+) in the GM of sub-1" src="data:image/jpeg;base64,([^"]+)', grey))
    shown = {}
    for method, text in pictures.items():
        pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(text))), float)
        colours = {"found": 0.4 * np.array(COLOURS["found"]), "false": COLOURS["false"], "missed": COLOURS["missed"]}
        shown[method] = {name for name, rgb in colours.items() if (np.abs(pixels - rgb).max(axis=2) < 15).sum() > 50}
    assert shown == {"exact": {"found"}, "shifted": {"found", "false", "missed"}}
