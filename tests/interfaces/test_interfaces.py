from cortiflow import interfaces
from cortiflow.code_version import source_files
from cortiflow.settings import METHODS


def test_every_method_has_its_interface():
    assert {name for table in METHODS.values() for name in table.values()} <= set(interfaces.__all__)


def test_the_cache_key_covers_the_code_behind_an_interface_and_no_other():
    names = {path.name for path in source_files("cortiflow.interfaces.alignment")}
    assert {"deformable.py", "sampling.py", "head_atlas.npz"} <= names
    assert not {"afcm.py", "coupled.py"} & names
