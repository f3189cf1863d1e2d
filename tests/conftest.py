import shutil
import signal

import hypothesis
import pytest

from cortiflow.algorithms.simulation import simulate_head
from cortiflow.cli.demo import write_simulated_study
from cortiflow.template import load_template
from tests.support import SMALL
from validation.support import SHARED, cortiflow

WHOLE_COHORTS = {"heads", "experts", "field", "phantoms", "changed", "raw_cases", "given_mask", "ages", "known"}

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores Ctrl-C, and so would our runs
hypothesis.settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share slow runs go to one process: those of a file, and all that use `run_on`."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group("runs" if "run_on" in item.fixturenames else item.path.stem))
        if WHOLE_COHORTS & set(item.fixturenames):
            item.add_marker(pytest.mark.thorough)
        if item.get_closest_marker("real") and not (SHARED / "data").is_dir():
            item.add_marker(pytest.mark.skip(reason="../shared is absent"))


@pytest.fixture(scope="module")
def module_path(request, tmp_path_factory):
    """Like `tmp_path` for a whole file: it is removed at the end, unless a test failed."""
    folder, failed = tmp_path_factory.mktemp(request.path.stem), request.session.testsfailed
    yield folder
    if request.session.testsfailed == failed:
        shutil.rmtree(folder)


@pytest.fixture(scope="session")
def head():
    return simulate_head(load_template(), voxel_mm=2.0)


@pytest.fixture(scope="session")
def finished_study(head, tmp_path_factory):
    """A folder with `bids`, one small simulated head, and `out`, its scored results. Not to be changed."""
    root = tmp_path_factory.mktemp("study")
    truth = write_simulated_study(root / "bids", head)
    run = cortiflow(root / "bids", root / "out", "participant", "--truth", truth, *SMALL)
    assert run.returncode == 0, run.stderr
    return root


@pytest.fixture
def study(finished_study, tmp_path):
    """A copy of the finished study, in another place and with new timestamps."""
    return shutil.copytree(finished_study, tmp_path / "study", copy_function=shutil.copy)
