"""The reports in a real browser."""

import io
import json
import shutil
from dataclasses import replace

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright
from scipy import ndimage

from cortiflow.bids_specs.records import find_records
from cortiflow.files import Ledger
from cortiflow.reports.figure_store import read_figures, store_figures
from cortiflow.reports.palette import COLOURS
from cortiflow.reports.subject_page import write_subject_page
from tests.support import SMALL
from validation.support import cortiflow, make_bids, record

MARKUP = '<img src=x onerror="alert(1)"><b id="planted">&amp;'
QUIET = ("--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic")


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--use-angle=swiftshader", "--enable-unsafe-swiftshader", *QUIET]
        )


@pytest.fixture
def visit(browser, tmp_path):
    """Open a copy of a page, alone in a folder as if it had been mailed. It must not complain or fetch."""
    page, complaints, requests = browser.new_page(viewport={"width": 1366, "height": 768}), [], []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: request.url.startswith(("data:", "blob:")) or requests.append(request.url))
    mailed = tmp_path / "mailed.html"

    def open_page(path):
        page.goto(shutil.copy(path, mailed).as_uri())
        return page

    yield open_page
    page.close()
    assert (complaints, set(requests)) == ([], {mailed.as_uri()})


def column(page, number, table="scans"):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_inner_texts()


def test_a_subjects_page_is_whole_and_its_viewer_zooms_to_both_surfaces(visit, finished_study):
    page = visit(finished_study / "out/sub-demo.html")
    page.wait_for_selector("figure[data-ready]")
    titles = {"Brain mask", "Tissues", "Surfaces", "Thickness", "Bias field", "Histogram", "Errors: ribbon"}
    titles |= {"Structures", "Regions", "Medial temporal lobes", "Regional thickness", "Volumes"}
    assert {*titles, "Time by stage", "Overlap with the truth"} <= set(page.locator("h3").all_inner_texts())
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    text = page.inner_text("body")
    assert ("Goldenberg R" in text, "Mirajkar" in text) == (True, False)

    leads_somewhere = "link => Boolean(document.getElementById(decodeURIComponent(link.hash.slice(1))))"
    assert all(link.evaluate(leads_somewhere) for link in page.locator(".contents > a").all())

    def pixels():
        return np.asarray(Image.open(io.BytesIO(page.locator(".stage").screenshot())).convert("RGB"), int)

    page.uncheck("[data-layer=structures]")
    page.check("[data-plane][value=coronal]")
    page.locator(".lines").click(position={"x": 740, "y": 220})
    whole = pixels()
    for _ in range(3):
        page.click("text=Zoom in")
    close = pixels()
    assert np.mean(close[..., 1] > 60) > 1.3 * np.mean(whole[..., 1] > 60) > 0.1  # more of the head
    lines = [np.abs(close - COLOURS[name]).max(axis=-1) < 40 for name in ("white", "pial")]
    assert min(map(np.sum, lines)) > 1000
    white, pial = (ndimage.median_filter(close[..., 1], 9)[line].mean() for line in lines)
    assert white > pial + 20  # each lies on its own edge of the image
    place = page.inner_text("output")
    page.locator(".lines").hover()
    page.mouse.wheel(0, 120)
    page.wait_for_function(f"document.querySelector('output').value != {place!r}")
    assert place.startswith("Scanner RAS: x ")


def test_a_seed_from_the_viewer_changes_the_rerun(visit, study):
    page = visit(study / "out/sub-demo.html")
    page.wait_for_selector("figure[data-ready]")
    page.select_option("[data-seed]", "CSF")
    page.locator(".lines").click(position={"x": 760, "y": 300})
    with page.expect_download() as download:
        page.click("[data-save]")
    download.value.save_as(seeds := study / "edits" / download.value.suggested_filename)
    point = pd.read_csv(seeds, sep="\t").iloc[0, :3].to_numpy(float)
    assert point[0] > 20  # to the right on the screen is the head's right

    def tissue():
        labels = nb.load(study / "out/sub-demo/anat/sub-demo_dseg.nii.gz")
        return labels.dataobj[tuple(np.rint(nb.affines.apply_affine(np.linalg.inv(labels.affine), point)).astype(int))]

    assert tissue() in (1, 2)
    options = ("--edits", seeds.parent, "--until", "structures", *SMALL)
    assert cortiflow(study / "bids", study / "out", "participant", *options).returncode == 0
    assert tissue() == 3


@pytest.fixture(scope="module")
def three_hundred(finished_study, module_path):
    (model,), out = find_records(finished_study / "out"), module_path / "out"
    bids = make_bids(module_path / "bids", {})
    for number in range(300):
        name, measures = f"sub-{number:03}", model.measures | {"gm_ml": 900.0 - number}
        replace(model, name=name, folder=f"{name}/anat", measures=measures, inputs={}, source="", files=[]).save(out)
    rows = (f"{number};{20 + number // 5},5\n" for number in range(300))
    (bids / "participants.tsv").write_text("Subject;Age\n" + "".join(rows))
    run = cortiflow(bids, out, "group", "--skip-bids-validation")
    assert run.returncode == 0, run.stderr
    return out


def ratings(page):
    return page.locator("#contact b").all_inner_texts()[:4]


def test_no_rating_changes_unnoticed(browser, three_hundred, tmp_path):
    out, context = shutil.copytree(three_hundred, tmp_path / "out"), browser.new_context()

    def opened(keys=""):
        page = context.new_page()
        page.goto((out / "group.html").as_uri())
        return pressed(page, keys)

    def pressed(page, keys):
        page.locator("#contact").scroll_into_view_if_needed()
        for key in keys:
            page.keyboard.press(key)
        return page

    first = opened("gbu")
    assert ratings(first) == ["good", "", "", ""]
    pressed(first, "b").reload()
    assert ratings(pressed(first, "g")) == ["good", "bad", "good", ""]
    second = opened("b")
    first.wait_for_function("document.querySelectorAll('#contact b')[3].textContent == 'bad'")
    second.locator("footer").scroll_into_view_if_needed()
    second.keyboard.press("g")
    assert "4 rated" in second.inner_text("#rated")

    with first.expect_download() as download:
        pressed(first, "s")
    download.value.save_as(saved := tmp_path / "edits/ratings.tsv")
    saved.write_text(saved.read_text().replace("good", "bad", 1).replace("sub-001_T1w\tbad\n", ""))
    options = ("--edits", saved.parent, "--skip-bids-validation")
    assert cortiflow(three_hundred.parent / "bids", out, "group", *options).returncode == 0
    assert ratings(opened()) == ["bad", "", "good", "bad"]
    context.close()


def test_the_group_page_places_a_scan_plots_age_and_fits_the_screen(browser, three_hundred):
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.goto((three_hundred / "group.html").as_uri() + "#sub-100_T1w")
    assert "this one 800, above 199 of them" in page.inner_text(".plots")
    assert page.locator("#ages circle").count() == 300
    assert page.evaluate("document.documentElement.scrollWidth") <= 1280
    assert "Each of 300 T1w scans" in page.inner_text("#methods")
    assert "Coarse voxels" in page.inner_text("#scans")
    (three_hundred / "sub-101.html").write_text("")
    page.goto("about:blank")
    page.goto((three_hundred / "group.html").as_uri() + "#after-sub-100_T1w", wait_until="commit")
    page.wait_for_url("**/sub-101.html#sub-101_T1w")
    page.close()


@pytest.mark.thorough
def test_five_thousand_scans_are_ranked_sorted_and_linked(visit, finished_study, tmp_path):
    (model,), rng, out = find_records(finished_study / "out"), np.random.default_rng(0), tmp_path / "out"
    for number in range(5000):
        measures = model.measures | {"mask_ml": 2000.0 if number == 77 else rng.uniform(1200, 1500)}
        measures |= {"noise_pct": 600.0} if number == 4321 else {}
        status = "failed" if number == 12 else "done"
        name = f"sub-{number}"
        copy = replace(model, name=name, folder=f"{name}/anat", measures=measures, status=status)
        replace(copy, steps={}, inputs={}, outputs={}, files=[], structures=[]).save(out)
    assert cortiflow(finished_study / "bids", out, "group").returncode == 1
    page = visit(out / "group.html")
    assert column(page, 1)[:2] == ["sub-12_T1w", "sub-4321_T1w"]
    assert page.locator("svg a").first.get_attribute("href") == "sub-77.html#sub-77_T1w"
    for descending in (False, True):
        page.click("#scans th:text-is('Brain, mL')")
        volumes = list(map(float, column(page, 5)))
        assert volumes == sorted(volumes, reverse=descending)
        assert volumes[0] == (2000 if descending else 1200)
    page.locator("input[type=search]").first.fill("sub-4999_")
    assert column(page, 1) == ["sub-4999_T1w"]
    assert all("±" in cell for cell in column(page, 6, "overlap"))

    page.locator("#rated").click()
    page.locator("#contact").scroll_into_view_if_needed()
    for key in "gbnb":
        page.keyboard.press(key)
    assert page.locator("#contact figure").count() == 12
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(tmp_path / "edits/ratings.tsv")
    assert cortiflow(finished_study / "bids", out, "group", "--edits", tmp_path / "edits").returncode == 1
    ratings = pd.read_csv(out / "group/scans.tsv", sep="\t", index_col="scan").rating.dropna()
    assert (len(ratings), ratings["sub-12"], ratings["sub-4321"]) == (3, "good", "bad")


def test_the_group_page_shows_each_scan_and_their_mean_thickness(visit, study):
    assert cortiflow(study / "bids", study / "out", "group").returncode == 0
    page = visit(study / "out/group.html")
    page.wait_for_function("[...document.images].filter(image => image.naturalWidth > 400).length == 2")
    assert {"Hippocampus, left + right", "Intracranial volume"} <= set(page.locator("h3").all_inner_texts())


def test_markup_stays_text_and_a_failed_scan_has_a_page(visit, tmp_path):
    bids, out = make_bids(tmp_path / MARKUP, {"sub-1/anat/sub-1_T1w.nii": b"damaged"}), tmp_path / "out"
    (bids / "dataset_description.json").write_text(json.dumps({"Name": f"</script>{MARKUP}", "BIDSVersion": "1.10.0"}))
    assert [cortiflow(bids, out, level).returncode for level in ("participant", "group")] == [1, 1]
    for name in ("sub-1.html", "group.html"):
        page = visit(out / name)
        assert page.locator("#planted").count() == 0
        assert page.inner_text("header p") == f"</script>{MARKUP}"
        assert " sub-1/anat/sub-1_T1w.nii: the file is truncated" in page.inner_text("body")
        assert str(tmp_path) not in page.inner_text("body")


def test_no_text_cell_can_become_a_formula(study):
    (scan,) = find_records(study / "out")
    names = ["=1+1", " +1", "-1", "@SUM(1)", 'a\t=1\n="2"']
    replace(scan, regions=[{"region": name, "thickness_mm": -1.0} for name in names]).save(study / "out")
    assert cortiflow(study / "bids", study / "out", "group").returncode == 0
    table = pd.read_csv(study / "out/group/regions.tsv", sep="\t")
    assert table.region.tolist() == ["'=1+1", "'+1", "'-1", "'@SUM(1)", 'a =1 ="2"']
    assert (table.thickness_mm == -1).all()


def test_reports_come_back_without_the_work_folder(study):
    shutil.rmtree(study / "out/.work")
    page = (study / "out/sub-demo.html").read_bytes()
    (study / "out/sub-demo.html").unlink()
    before = record(study / "out")
    assert cortiflow(study / "bids", study / "out", "participant", "--reports-only", *SMALL).returncode == 0
    assert ((study / "out/sub-demo.html").read_bytes(), record(study / "out")) == (page, before)


def test_a_subject_with_many_scans_stays_under_fifteen_megabytes(study):
    (model,), out = find_records(study / "out"), study / "out"
    records = [replace(model, name=f"sub-demo_run-{run}") for run in range(12)]
    for each in records:
        store_figures(each, out, read_figures(model, out))
    page, others = write_subject_page(records, out, Ledger(out), [], None), list(out.glob("sub-demo/log/*.html"))
    assert page.stat().st_size < 15e6
    assert others
    assert page.read_text().count("<section id=") + len(others) == 12
    assert all(path.name in page.read_text() for path in others)
