import shutil

import pytest

from tests.reports.browsers import SCREEN, ChromiumTab, started_chromium, started_firefox
from tests.reports.studies import tabulate, write_cohort


def installed(*names):
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"{names[0]} is not installed")


@pytest.fixture(scope="module")
def browser():
    with started_chromium(installed("chromium")) as chromium:
        yield chromium


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    programs = installed("firefox-esr", "firefox"), installed("Xvfb")
    with started_firefox(*programs, tmp_path_factory.mktemp("firefox")) as open_tab:
        yield open_tab


@pytest.fixture
def page(browser):
    """In a Chromium that has stored nothing. No script may fail."""
    context, errors = browser.new_context(viewport=SCREEN), []
    context.set_default_timeout(120_000)
    context.on("weberror", lambda error: errors.append(str(error.error)))
    yield context.new_page()
    context.close()
    assert errors == []


@pytest.fixture(params=["chromium", "firefox"])
def tab(request):
    if request.param == "firefox":
        return request.getfixturevalue("firefox")()
    return ChromiumTab(request.getfixturevalue("page"))


@pytest.fixture(scope="session")
def cohort(finished_study, tmp_path_factory):
    """A folder with `bids` and `out`, after the group level. Not to be changed."""
    root = write_cohort(tmp_path_factory.mktemp("cohort"), finished_study)
    tabulate(root)
    return root
