"""The reports as whole files."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cortiflow.bids_specs.records import find_records
from cortiflow.files import Ledger
from cortiflow.reports.figure_store import read_figures, store_figures
from cortiflow.reports.subject_page import write_subject_page
from tests.support import SMALL
from validation.support import cortiflow, make_bids, record

MARKUP = '<img src=x onerror="alert(1)"><b id="planted">&amp;'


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


def test_a_subjects_page_is_whole(visit, finished_study):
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
    assert page.locator(".plots svg a").first.get_attribute("href") == "sub-77.html#sub-77_T1w"
    for descending in (False, True):
        page.click("#scans th:text-is('Brain, mL')")
        volumes = list(map(float, column(page, 5)))
        assert volumes == sorted(volumes, reverse=descending)
        assert volumes[0] == (2000 if descending else 1200)
    page.locator("input[type=search]").first.fill("sub-4999_")
    assert column(page, 1) == ["sub-4999_T1w"]
    assert all("±" in cell for cell in column(page, 6, "overlap"))

    page.locator("#rated").click()
    page.locator("#contact .badge").first.click()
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
    assert {"Hippocampus", "Intracranial volume", "insula"} <= set(
        page.locator("#plot-measure option").all_text_contents()
    )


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


def test_a_full_page_gives_up_the_pictures_that_its_viewer_repeats(study):
    (model,), out = find_records(study / "out"), study / "out"
    figures = read_figures(model, out) | {"tissue.jpg": bytes(1_000_000)}
    figures["viewer-fine-FLAIR.nii.gz"] = bytes(9_800_000 - sum(map(len, figures.values())))
    store_figures(model, out, figures)
    page = write_subject_page([model], out, Ledger(out), [], None).read_text()
    assert (len(page) < 15e6, 'alt="Tissues"' in page, 'alt="Brain mask"' in page) == (True, False, True)
