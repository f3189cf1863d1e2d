"""The viewer of a subject's page, and its seeds."""

import io
import shutil
from dataclasses import replace

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import ndimage

from cortiflow.algorithms.simulation import simulate_head
from cortiflow.algorithms.structures.labels import STRUCTURES, Label
from cortiflow.bids_specs.records import find_records
from cortiflow.execution.pages import refresh_page
from cortiflow.reports.palette import VIEWER_COLOURS
from cortiflow.template import load_template
from tests.reports.browsers import ChromiumTab, soon
from tests.support import SMALL
from validation.support import cortiflow, dice


def ready(tab):
    soon(lambda: tab.texts("figure[data-ready] h3"))
    return tab


def opened(tab, root):
    tab.goto((root / "out/sub-demo.html").as_uri())
    return ready(tab)


@pytest.fixture
def viewer(page, finished_study):
    opened(ChromiumTab(page), finished_study).scroll_to(".stage")
    return page


def pixels(page):
    return np.asarray(Image.open(io.BytesIO(page.locator(".stage").screenshot())).convert("RGB"), int)


def place(page):
    return np.array([float(word.strip(",")) for word in page.inner_text("[data-place]").split()[3:8:2]])


def middle(page):
    box = page.locator(".lines").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def seed(tab, tissue, right, down=0):
    tab.choose("[data-seed]", tissue)
    tab.click(".lines", right, down)


def listed(tab):
    """Each seed's tissue, and the first word of its state."""
    names, states = tab.texts(".seeds span"), tab.texts(".seeds mark, .seeds small")
    return [(name.split()[0], state.split()[0].strip(",")) for name, state in zip(names, states, strict=True)]


def test_it_zooms_to_both_surfaces_and_fills_the_width(viewer):
    viewer.uncheck("[data-layer=structures]")
    viewer.check("[data-plane][value=coronal]")
    ChromiumTab(viewer).click(".lines", 20, -60)
    whole = pixels(viewer)
    for _ in range(3):
        viewer.click("text=Zoom in")
    close = pixels(viewer)
    assert close.shape[1] > 1200
    assert whole[4:-4, 30:60].max() == 0 < min(close[:, 30:60, 2].mean(), close[:, -60:-30, 2].mean()) - 20
    lines = [np.abs(close - VIEWER_COLOURS[name]).max(axis=-1) < 40 for name in ("white", "pial")]
    assert min(map(np.sum, lines)) > 1000
    white, pial = (ndimage.median_filter(close[..., 2], 9)[line].mean() for line in lines)
    assert white > pial + 20  # each lies on its own edge of the image
    assert viewer.inner_text(".legend").split() == ["white", "surface", "pial", "surface", "lesion"]
    x, y = np.array(close.shape[1::-1]) // 2
    cursor = close[y - 8 : y + 8, x - 8 : x + 8]
    assert min((cursor.max(axis=-1) < 30).sum(), (np.abs(cursor - (255, 230, 0)).max(axis=-1) < 40).sum()) > 8


def test_no_structure_has_a_surfaces_colour():
    drawn = np.array([each.colour for label, each in STRUCTURES.items() if label > Label.CORTEX])
    assert min(np.linalg.norm(drawn - VIEWER_COLOURS[name], axis=1).min() for name in ("white", "pial")) > 100


def test_a_notch_is_one_slice_and_a_trackpad_does_not_race(viewer):
    def slices_after(*pixels):
        before = int(viewer.input_value("[data-slice]"))
        for each in pixels:
            viewer.dispatch_event(".lines", "wheel", {"deltaY": each})
        return int(viewer.input_value("[data-slice]")) - before

    assert (slices_after(120), slices_after(-120, -120), slices_after(*[4] * 30)) == (1, -2, 2)


def test_keys_and_controls_agree(viewer):
    viewer.focus("[data-seed]")
    viewer.keyboard.press("Tab")
    viewer.keyboard.type("vv")
    assert viewer.is_checked("[data-plane][value=sagittal]")
    by_key = pixels(viewer)
    viewer.check("[data-plane][value=axial]")
    viewer.check("[data-plane][value=sagittal]")
    assert np.array_equal(pixels(viewer)[4:-4, 4:-4], by_key[4:-4, 4:-4])
    assert (np.abs(by_key - VIEWER_COLOURS["pial"]).max(axis=-1) < 40).sum() > 200


def test_only_a_click_in_the_brain_places_a_seed_and_a_drag_pans(viewer):
    tab = ChromiumTab(viewer)
    assert viewer.is_disabled("[data-save]")
    for right, down in ((-550, 0), (-200, -280)):  # the margin, and the picture's corner
        seed(tab, "WM", right, down)
        assert (listed(tab), "outside the brain" in viewer.inner_text("[data-note]")) == ([], True)
    x, y = middle(viewer)
    viewer.mouse.dblclick(x - 70, y)
    assert listed(tab) == [("WM", "unsaved")]
    left = place(viewer)
    viewer.keyboard.type("++++")
    tab.click(".lines", -600)
    assert place(viewer)[0] < left[0] - 20  # the edge of a zoomed picture shows what lies there
    viewer.click("[data-undo]")
    viewer.click(".seeds >> text=Show")
    assert np.array_equal(place(viewer), left)

    x, y = middle(viewer)
    viewer.mouse.move(x, y)
    viewer.mouse.down()
    viewer.mouse.move(x + 200, y + 100, steps=4)
    viewer.mouse.up()
    assert len(listed(tab)) == 1
    seed(tab, "", 200, 100)
    assert np.array_equal(place(viewer), left)
    viewer.click(".seeds >> text=Remove")
    assert (listed(tab), viewer.is_disabled("[data-save]")) == ([], True)


def test_seeds_outlast_a_reload_a_link_and_a_rerun(tab, study):
    def tissue_at(point):
        labels = nb.load(study / "out/sub-demo/anat/sub-demo_dseg.nii.gz")
        return labels.dataobj[tuple(np.rint(nb.affines.apply_affine(np.linalg.inv(labels.affine), point)).astype(int))]

    def saved():
        return pd.read_csv(tab.download("[data-save]", study / "edits"), sep="\t")

    (study / "out/group.html").write_text("<title>there</title>")
    seed(opened(tab, study), "CSF", 120, -10)
    seed(tab, "GM", -120)
    first = saved()
    assert first.x[0] > 20  # to the right on the screen is the head's right
    assert tissue_at(first.iloc[0, :3].to_numpy(float)) in (1, 2)
    tab.reload()
    seed(ready(tab), "WM", -90, 60)
    tab.click(".contents span a")
    soon(lambda: tab.js("document.title") == "there")
    tab.back()
    assert listed(ready(tab)) == [("CSF", "saved"), ("GM", "saved"), ("WM", "unsaved")]
    second = saved()
    assert (second[:2].equals(first), len(second)) == (True, 3)

    with (study / "edits/sub-demo_seeds.tsv").open("a") as edited:
        edited.write(f"{first.x[0] + 0.125}\t{first.y[0] - 30}\t{first.z[0]}\twhite matter\n")
    seed(tab, "Thalamus", 30)
    options = ("--edits", study / "edits", "--until", "structures", *SMALL)
    assert cortiflow(study / "bids", study / "out", "participant", *options).returncode == 0
    assert tissue_at(first.iloc[0, :3].to_numpy(float)) == 3
    tab.reload()
    assert listed(ready(tab)) == [(name, "given") for name in ("CSF", "GM", "WM", "WM")] + [("Thalamus", "unsaved")]
    tab.click(".seeds li:nth-child(2) button:nth-of-type(2)")
    seed(tab, "GM", 90, 60)
    third = saved()
    assert third.tissue.tolist() == ["CSF", "WM", "WM", "Thalamus", "GM"]
    assert third.x[2] == first.x[0] + 0.125

    tab.goto(shutil.copy(study / "out/sub-demo.html", study / "mailed.html").as_uri())
    assert listed(ready(tab)) == [(name, "given") for name in ("CSF", "GM", "WM", "WM")]


def test_a_seed_that_fails_its_scan_can_be_removed(page, study):
    (study / "sub-demo_seeds.tsv").write_text("x\ty\tz\ttissue\n25\t0\t30\tWM\n500\t0\t0\tGM\n")
    assert cortiflow(study / "bids", study / "out", "participant", "--edits", study, *SMALL).returncode == 1
    tab = opened(ChromiumTab(page), study)
    page.locator(".seeds >> text=Remove").last.click()
    assert tab.download("[data-save]", study).read_text() == "x\ty\tz\ttissue\n25\t0\t30\tWM\n"


def test_seeds_that_an_earlier_release_did_not_record_are_not_passed_over(study):
    (record,) = find_records(study / "out")
    replace(record, seeds=None, inputs=record.inputs | {"edit sub-demo_seeds.tsv": {"sha256": ""}}).save(study / "out")
    assert "an earlier release did not record" in refresh_page("sub-demo", study / "out").read_text()


def test_it_shows_a_second_contrast_under_the_same_outlines(page, study):
    t2w = simulate_head(load_template(), "T2w", voxel_mm=2.0)
    nb.save(nb.Nifti1Image(t2w.image, t2w.affine), study / "bids/sub-demo/anat/sub-demo_T2w.nii.gz")
    options = ("--contrasts", "T1w", "--refine-with", "T2w", "--until", "tissue", *SMALL)
    assert cortiflow(study / "bids", study / "out", "participant", *options).returncode == 0
    opened(ChromiumTab(page), study).scroll_to(".stage")
    first = pixels(page)
    page.locator(".lines").press("c")
    second = pixels(page)
    assert page.is_checked("[data-contrast][value=T2w]")
    outline = [(np.abs(each - VIEWER_COLOURS["mask"]).max(axis=-1) < 5) for each in (first, second)]
    assert dice(*outline) > 0.9
    brain = np.s_[200:420, 540:740, 2]
    assert np.corrcoef(first[brain].ravel(), second[brain].ravel())[0, 1] < -0.5
