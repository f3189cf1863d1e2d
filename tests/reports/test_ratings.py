"""No rating is lost, changed or made unseen."""

import json
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.reports.browsers import ChromiumTab, soon
from tests.reports.studies import FAILED, PEOPLE, tabulate, write_cohort

FIRST, SECOND = f"{FAILED}_T1w", "sub-000_T1w"


@pytest.fixture
def root(cohort, tmp_path):
    return shutil.copytree(cohort, tmp_path / "study")


def opened(tab, root):
    tab.goto((root / "out/group.html").as_uri())
    return tab


def rate(tab, keys, card=1):
    tab.scroll_to(f"#contact figure:nth-child({card})")
    tab.click(f"#contact figure:nth-child({card}) .badge")
    tab.type(keys)


def ratings(tab):
    """Of the first four cards. An unsaved one has a star."""
    state = "card => card.querySelector('b').textContent + (card.querySelector('mark') ? '*' : '')"
    return tab.js(f"[...document.querySelectorAll('#contact figure')].slice(0, 4).map({state})")


def test_changes_after_a_save_stay_and_the_file_rules_what_was_saved(tab, root):
    rate(opened(tab, root), "gbubgg")
    tab.reload()
    assert ratings(tab) == ["good*", "bad*", "good*", "good*"]
    saved = tab.download("[data-key=s]", root / "edits")
    assert ratings(tab) == ["good", "bad", "good", "good"]
    assert saved.read_text().startswith(f"scan\trating\n{FIRST}\tgood\n{SECOND}\tbad\n")
    rate(tab, "bc")
    lines = saved.read_text().splitlines(keepends=True)
    saved.write_text("".join([*lines[:3], lines[3].replace("good", "bad"), "sub-gone_T1w\tbad\n"]))
    tabulate(root, "--edits", saved.parent)
    tab.reload()
    assert ratings(tab) == ["bad*", "*", "bad", ""]
    assert "2 rated, 2 unsaved" in tab.texts("#rated")[0]
    again = tab.download("[data-key=s]", root / "again").read_text().splitlines()
    assert sorted(again) == sorted(["scan\trating", f"{FIRST}\tbad", "sub-001_T1w\tbad", "sub-gone_T1w\tbad"])
    tab.reload()  # the page still has the first file
    assert ratings(tab) == ["bad", "", "bad", ""]


def test_two_studies_at_one_address_have_their_own_ratings(tab, finished_study, cohort, tmp_path):
    tabulate(other := write_cohort(tmp_path, finished_study))
    turns = [(cohort, "g", "good*"), (other, "b", "bad*"), (cohort, "", "good*")]
    (served := tmp_path / "served").mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for turn, (study, keys, expected) in enumerate(turns):
            shutil.copy(study / "out/group.html", served)
            tab.goto(f"http://127.0.0.1:{server.server_port}/group.html?{turn}")
            assert not keys or ratings(tab)[0] == ""
            rate(tab, keys or "x")
            assert ratings(tab)[0] == expected
        server.shutdown()


def test_an_undo_spares_another_tabs_rating(tab, root):
    rate(opened(tab, root), "gg")
    other = opened(tab.another(), root)
    soon(lambda: ratings(other) == ["good*", "good*", "", ""])
    rate(other, "b", card=2)
    soon(lambda: ratings(tab)[1] == "bad*")
    tab.type("u")
    assert "another tab" in tab.texts("#rated")[0]
    tab.type("u")
    assert ratings(tab) == ["", "bad*", "", ""]


def test_ratings_that_earlier_releases_left_in_the_browser_are_taken_over(tab, root):
    stored = {"": {FIRST: "good"}, f" {SECOND}": {"rating": "bad", "over": ""}}
    stored[" sub-001_T1w"] = {"rating": "good", "over": "", "savedAt": 1e12}
    for key, value in stored.items():
        opened(tab, root).js(
            f"localStorage.setItem(`cortiflow ratings ${{location.pathname}}{key}`, '{json.dumps(value)}')"
        )
    tab.reload()
    assert ratings(tab) == ["good*", "bad*", "good", ""]


def test_a_key_rates_only_the_card_in_view_and_once(page, root):
    tab = opened(ChromiumTab(page), root)

    def rated():
        return int(page.inner_text("#rated").split("; ")[1].split()[0])

    page.keyboard.press("b")
    tab.scroll_to("#contact figure:last-child", "start")
    page.mouse.wheel(0, -100)
    page.wait_for_timeout(300)
    page.keyboard.press("b")
    assert (rated(), "out of view" in page.inner_text("#rated")) == (0, True)
    assert page.locator("#contact figure").first.get_attribute("aria-current") == "false"
    page.locator("input[type=search]").first.press("b")
    assert rated() == 0

    rate(tab, "")
    for _ in range(5):
        page.keyboard.down("g")
    page.keyboard.up("g")
    assert rated() == 1
    page.dblclick("[data-key=b]")
    assert rated() == 2
    page.keyboard.type("nnnn")
    assert f"Scan {PEOPLE + 1} of" in page.inner_text("#rated")
    page.keyboard.type("bgc")
    assert (tab.texts("#contact b")[-1], "That was the last scan" in page.inner_text("#rated")) == ("bad", True)


def test_ratings_can_be_saved_where_the_browser_stores_nothing(page, root):
    page.add_init_script("Storage.prototype.setItem = () => { throw new Error('full') }")
    rate(tab := opened(ChromiumTab(page), root), "gb")
    assert tab.download("[data-key=s]", root).read_text() == f"scan\trating\n{FIRST}\tgood\n{SECOND}\tbad\n"
