"""Each folder here is named for a released commit, and holds its public names and some files that it wrote."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from cortiflow.bids_specs.records import read_record
from tests.released.public import OPTIONS, demands, names_in_code, names_in_output
from validation.support import cortiflow, make_bids, record

pytestmark = pytest.mark.parametrize(
    "release", [path.parent for path in Path(__file__).parent.glob("*/promised.json")], ids=lambda path: path.name
)


def promised(release, part):
    found = json.loads((release / "promised.json").read_text())
    table = {key.removeprefix(f"{part}: "): set(names) for key, names in found.items() if key.startswith(f"{part}: ")}
    assert table
    return table


def lacking(old, new):
    return {key: gone for key, names in old.items() if (gone := names - set(new.get(key, ())))}


def test_no_name_is_gone(release):
    assert lacking(promised(release, "code"), names_in_code()) == {}


def test_nothing_new_is_demanded(release):
    old = promised(release, "demands")
    assert lacking({name: set(now) for name, now in demands().items() if name in old}, old) == {}


@pytest.fixture(scope="module")
def demo(module_path):
    assert cortiflow("demo", module_path, *OPTIONS).returncode == 0
    return module_path


def test_no_file_or_column_is_gone(release, demo):
    assert lacking(promised(release, "output"), names_in_output(demo)) == {}


def test_its_record_opens_whole_and_is_tabulated(release, tmp_path):
    (tmp_path / "sub-demo/log").mkdir(parents=True)
    path = Path(shutil.copy(release / "record.json", tmp_path / "sub-demo/log/sub-demo_T1w.json"))
    stored = json.loads(path.read_text())
    assert stored.items() <= vars(read_record(path)).items()
    (tmp_path / "logs").mkdir()
    shutil.copy(release / "config.toml", tmp_path / f"logs/{stored['run']}.toml")
    assert read_record(path).settings["voxel-mm"] == 2
    run = cortiflow(make_bids(tmp_path / "sourcedata/raw", {}), tmp_path, "group")
    assert run.returncode == 0, run.stderr
    row = pd.read_csv(tmp_path / "group/scans.tsv", sep="\t").iloc[0]
    assert row[list(stored["measures"])].to_dict() == pytest.approx(stored["measures"], rel=1e-3, abs=1e-3)
    assert len(pd.read_csv(tmp_path / "group/regions.tsv", sep="\t")) == len(stored["regions"])


def test_its_stored_config_runs(release, study):
    run = cortiflow(study / "bids", study / "out", "participant", "--config", release / "config.toml")
    assert run.returncode == 0, run.stderr
    assert record(study / "out")["steps"]["conform"]["voxel_mm"] == 2
    assert len(record(study / "out")["regions"]) == 68
