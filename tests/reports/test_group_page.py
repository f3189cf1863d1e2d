"""The group's plots, table and methods, and each person's place in the study."""

import re
import shutil
from dataclasses import replace

import pytest

from cortiflow.bids_specs.records import find_records
from cortiflow.execution.pages import refresh_page
from tests.reports.browsers import ChromiumTab, soon
from tests.reports.studies import FAILED, ILL, LOSS_ML_A_YEAR, PEOPLE, tabulate, write_cohort

HIPPOCAMPUS, INSULA = "Structures: Hippocampus", "Thickness, desikan: insula"


def group_page(page, root, tail=""):
    page.goto((root / "out/group.html").as_uri() + tail)
    return ChromiumTab(page)


def test_any_structure_or_region_is_plotted_by_side(page, cohort):
    tab = group_page(page, cohort, f"#{ILL}_T1w")
    page.select_option("#plot-measure", HIPPOCAMPUS)
    page.select_option("#plot-side", "right")
    assert {"Age, years", "Hippocampus right, mL", "30", "70"} <= set(tab.texts("#plot text"))
    slope = float(re.search(r"changes by (\S+) mL a decade, in 39 people", page.inner_text("#plot-legend"))[1])
    assert slope == pytest.approx(-10 * LOSS_ML_A_YEAR, abs=0.04)
    page.select_option("#plot-measure", INSULA)
    page.select_option("#plot-side", "each side")
    assert (page.locator("#plot circle").count(), page.locator("#plot .trend").count()) == (2 * (PEOPLE - 1), 2)
    lowest = max(page.locator("#plot circle").all(), key=lambda dot: float(dot.get_attribute("cy")))
    assert re.fullmatch(rf"{ILL}_T1w right: 2\.\d\d mm, at age 25", lowest.text_content())
    assert "chosen" in lowest.get_attribute("class")
    assert "this one 897, above 35 of them" in page.inner_text(".plots")
    assert page.evaluate("document.documentElement.scrollWidth") <= 1366


def test_the_table_takes_any_column_and_finds_a_flags_code(page, cohort):
    tab = group_page(page, cohort)
    page.select_option("#add-column", INSULA)
    page.click("#scans th:text-is('insula right, mm')")
    assert tab.texts("#scans tbody td:first-child")[0] == f"{ILL}_T1w"
    page.fill("input[type=search]", "coarse_voxels")
    assert f"of {PEOPLE}" in page.inner_text("input[type=search] ~ output")
    page.click("text=Remove added columns")
    assert "insula" not in page.inner_text("#scans")


def test_back_finds_the_page_as_it_was_left(tab, cohort, tmp_path):
    shutil.copy(cohort / "out/group.html", tmp_path)
    for number in range(PEOPLE):
        (tmp_path / f"sub-{number:03}.html").write_text("<title>there</title>")
    tab.goto((tmp_path / "group.html").as_uri())
    tab.click("input[type=search]")
    tab.type("sub-01")
    tab.choose("#add-column", HIPPOCAMPUS)
    tab.click("#scans th:last-child")
    tab.choose("#plot-measure", HIPPOCAMPUS)
    tab.choose("#plot-side", "left")
    tab.scroll_to("#plot circle")

    def state():
        controls = tab.js("[...document.querySelectorAll('input, select')].map(each => each.value)")
        return controls, tab.texts("#scans tr"), tab.texts("#plot title"), tab.js("Math.round(scrollY)")

    left = state()
    assert (len(left[1]), left[3] > 1000) == (11, True)
    tab.click("#plot circle")
    soon(lambda: tab.js("document.title") == "there")
    tab.back()
    assert state() == left
    tab.reload()
    assert state() == left


def test_a_failed_scan_claims_no_line_and_the_next_scan_is_found(page, cohort, tmp_path):
    group_page(page, cohort, f"#{FAILED}_T1w")
    assert (page.locator("svg .chosen").count(), "in none of these plots" in page.inner_text("#chosen")) == (0, True)
    shutil.copy(cohort / "out/group.html", tmp_path)
    (tmp_path / "sub-011.html").write_text("")
    page.goto((tmp_path / "group.html").as_uri() + "#after-sub-010_T1w", wait_until="commit")
    page.wait_for_url("**/sub-011.html#sub-011_T1w")


def test_one_t2w_gets_no_histograms_and_the_methods_name_every_kind(page, cohort):
    tab = group_page(page, cohort)
    titles = tab.texts(".plots h3")
    assert ("Hippocampus, left + right, T1w" in titles, [title for title in titles if "T2w" in title]) == (True, [])
    usual, *others = tab.texts("#methods p")
    assert usual.startswith(f"Each of {PEOPLE - 3} T1w scans was processed")
    phrases = {"sub-005": "afcm.denoising is 0.0, not 1.0", "sub-006": "around 4 seed points", FAILED: "no results"}
    for name, phrase in (phrases | {"sub-007": "One T2w scan"}).items():
        assert [phrase in text for text in others if name in text] == [True]


def test_outliers_are_named_on_their_own_side(page, cohort, tmp_path):
    root = shutil.copytree(cohort, tmp_path / "study")
    for record, volume in zip(find_records(root / "out"), (1500.0, 100.0), strict=False):
        replace(record, measures=record.measures | {"gm_ml": volume}).save(root / "out")
    tabulate(root)
    group_page(page, root)
    sides = page.locator(".plots figure", has_text="Grey matter").locator("ul")
    assert sides.all_inner_texts() == ["sub-001_T1w: 100", "sub-000_T1w: 1500"]


def place_of(page, root, subject):
    page.goto((root / f"out/{subject}.html").as_uri())
    return page.inner_text(".places"), [row.split("\t") for row in page.locator(".places tbody tr").all_inner_texts()]


def test_a_subjects_page_gives_its_place_for_its_age_and_head(page, finished_study, tmp_path):
    root = write_cohort(tmp_path, finished_study)
    refresh_page(ILL, root / "out")
    assert "Run the group level" in place_of(page, root, ILL)[0]
    tabulate(root)
    text, rows = place_of(page, root, ILL)
    for phrase in (f"of {PEOPLE - 2} other people", "allows for age and head size", "no clinical norm"):
        assert phrase in text
    assert [row[0] for row in rows[:2]] == ["Left Hippocampus", "Right insula (thickness, desikan)"]
    assert [(float(row[3]) < -4, row[4]) for row in rows[:2]] == [(True, f"0 of {PEOPLE - 2}")] * 2
    assert len(rows) > 100

    page_written = (root / f"out/{ILL}.html").stat().st_mtime_ns
    tabulate(root)
    assert (root / f"out/{ILL}.html").stat().st_mtime_ns == page_written
    (record,) = find_records(root / "out", [ILL])
    replace(record, measures=record.measures | {"gm_ml": 1.0}).save(root / "out")
    refresh_page(ILL, root / "out")
    assert place_of(page, root, ILL)[1] == []


@pytest.mark.parametrize(("people", "has_z"), [(4, False), (12, True)])
def test_a_small_study_gives_a_place_without_covariates(page, finished_study, tmp_path, people, has_z):
    refresh_page(ILL, write_cohort(tmp_path, finished_study, people) / "out")
    tabulate(tmp_path)
    text, rows = place_of(page, tmp_path, ILL)
    assert "does not allow for age or head size" in text
    (grey,) = (row for row in rows if row[0] == "Grey matter")
    assert (grey[3] != "n/a", grey[4]) == (has_z, f"{people - 4} of {people - 1}")
