import pytest

from validation.runs import runner


@pytest.fixture(scope="session")
def run_on(tmp_path_factory):
    return runner(tmp_path_factory.mktemp("runs"))


def thinned(run, *more):
    """Without the meshes and figures, which are half of a run's bytes, for the runs in which no test reads them."""
    for pattern in ("*.surf.gii", "*_figures.zip", *more):
        for path in list(run.out.rglob(pattern)):
            path.unlink()
    return run


def scored_and_thinned(run):
    assert not run.scores.empty
    return thinned(run, "*_desc-preproc_T1w.nii.gz")


@pytest.fixture(scope="session")
def heads(run_on):
    return run_on("heads", "--atlas", "desikan")


@pytest.fixture(scope="session")
def recons(run_on):
    return run_on("recons", "--atlas", "desikan")


@pytest.fixture(scope="session")
def dementia(run_on):
    return run_on("dementia", "--atlas", "desikan")


@pytest.fixture(scope="session")
def experts(run_on):
    return scored_and_thinned(run_on("experts", "--atlas", "desikan"))


@pytest.fixture(scope="session")
def field(run_on):
    return scored_and_thinned(run_on("field", status=1))


@pytest.fixture(scope="session")
def hard_field(run_on):
    """The scans of `field` that CI has time for."""
    names = ("child", "coil", "flat", "gad", "ge", "macaque", "stroke", "turned")
    return scored_and_thinned(run_on("field", "--participant-label", *names, status=1))


@pytest.fixture(scope="session")
def raw_cases(run_on):
    return thinned(run_on("cases-raw", "--atlas", "desikan"))


@pytest.fixture(scope="session")
def phantoms(run_on):
    """From the raw head, through the tissue stage."""
    return run_on("phantom", "--until", "tissue")


@pytest.fixture(scope="session")
def wild(run_on):
    return run_on("wild", status=1)


@pytest.fixture(scope="session")
def changed(run_on):
    """The run on all cases of a head."""
    return lambda head: thinned(run_on(head))


@pytest.fixture(scope="session")
def known(run_on):
    """The scores of the phantoms of thickness."""
    return run_on("known-cortex", "--atlas", "desikan").known
