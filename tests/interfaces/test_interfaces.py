import nibabel as nb
import numpy as np

from cortiflow import interfaces
from cortiflow.code_version import source_files
from cortiflow.settings import METHODS


def test_every_method_has_its_interface():
    assert {name for table in METHODS.values() for name in table.values()} <= set(interfaces.__all__)


def test_the_cache_key_covers_the_code_behind_an_interface_and_no_other():
    names = {path.name for path in source_files("cortiflow.interfaces.alignment")}
    assert {"affine.py", "sampling.py", "head_atlas.npy.gz"} <= names
    assert not {"afcm.py", "coupled.py"} & names


def test_the_template_is_deformed_unless_a_model_follows(head, tmp_path):
    nb.save(nb.Nifti1Image(head.image / head.image.max(), head.affine), scan := tmp_path / "head.nii")
    found = {}
    for deform in (True, False):
        (folder := tmp_path / str(deform)).mkdir()
        outputs = interfaces.AlignTemplate(in_file=str(scan), deform=deform).run(cwd=str(folder)).outputs
        found[deform] = np.abs(nb.load(outputs.displacement_file).get_fdata()).max(), outputs.measures
    assert (found[True][0] > 1, found[False][0]) == (True, 0)
    assert found[True][1]["template_fit"] > 0.75
