import json
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import pytest

from cortiflow.template import load_template
from tests.support import SMALL
from tests.surfaces import assert_sphere
from validation.support import cortiflow, dice, record, voxels

SPACE = "MNI152NLin2009aSym"


def write_atlas(folder, names="index;name\n1;Vorderhälfte\n2;back\n", shift_mm=0):
    template = load_template()
    labels = (template.tissues[0] > 0.3) * np.where(np.arange(233) > 115, 1, 2)[:, None]
    affine = template.affine + np.outer([0, shift_mm, 0, 0], [0, 0, 0, 1])
    nb.save(nb.Nifti1Image(labels.astype(np.uint8), affine), folder / "halves.nii.gz")
    if names:
        (folder / "halves.tsv").write_bytes(names.encode("cp1252"))
    return folder / "halves.nii.gz"


@pytest.fixture(scope="module")
def prefix(finished_study, module_path):
    """The start of each derivative's path, after a run with two atlases and standard space."""
    study = shutil.copytree(finished_study, module_path / "study")
    options = ("--atlas", "desikan", "--atlas", write_atlas(study), "--output-spaces", SPACE, *SMALL)
    for level in ("participant", "group"):
        run = cortiflow(study / "bids", study / "out", level, *options)
        assert run.returncode == 0, run.stderr
    return study / "out/sub-demo/anat/sub-demo"


def test_each_hemisphere_is_a_sphere_on_its_own_side(prefix):
    for hemi, sign in (("L", -1), ("R", 1)):
        vertices, faces = nb.load(f"{prefix}_hemi-{hemi}_pial.surf.gii").agg_data(("pointset", "triangle"))
        assert_sphere(vertices, faces)
        assert sign * vertices[:, 0].mean() > 15


@pytest.mark.skipif(not shutil.which("wb_command"), reason="Connectome Workbench is not installed")
@pytest.mark.parametrize(
    ("tail", "expected"),
    [
        ("white.surf.gii", ["Normal Vectors Correct: true", "Secondary): GrayWhite", "Primary): Anatomical"]),
        ("midthickness.surf.gii", ["Normal Vectors Correct: true", "Secondary): Midthickness"]),
        ("pial.surf.gii", ["Normal Vectors Correct: true", "Secondary): Pial"]),
        ("thickness.shape.gii", ["Type: Metric"]),
        ("seg-desikan_dseg.label.gii", ["Type: Label", "precentral"]),
    ],
)
def test_workbench_reads_our_files(prefix, tail, expected):
    words = ["wb_command", "-file-information", f"{prefix}_hemi-L_{tail}"]
    text = " ".join(subprocess.run(words, capture_output=True, text=True, check=True).stdout.split())
    assert [phrase for phrase in ["Structure: CortexLeft", *expected] if phrase not in text] == []


@pytest.mark.skipif(not shutil.which("wb_command"), reason="Connectome Workbench is not installed")
@pytest.mark.parametrize(("atlas", "parcels"), [("desikan", 68), ("halves", 4)])
def test_workbench_finds_the_parcels_of_both_sides(prefix, tmp_path, atlas, parcels):
    def sides(kind, tail):
        return [f"-left-{kind}", f"{prefix}_hemi-L_{tail}", f"-right-{kind}", f"{prefix}_hemi-R_{tail}"]

    for words in (
        ["-cifti-create-label", "a.dlabel.nii", *sides("label", f"seg-{atlas}_dseg.label.gii")],
        ["-cifti-create-dense-scalar", "a.dscalar.nii", *sides("metric", "thickness.shape.gii")],
        ["-cifti-parcellate", "a.dscalar.nii", "a.dlabel.nii", "COLUMN", "a.pscalar.nii"],
    ):
        subprocess.run(["wb_command", *words], cwd=tmp_path, check=True)
    assert nb.load(tmp_path / "a.pscalar.nii").shape == (1, parcels)
    assert len(nb.load(f"{prefix}_hemi-R_seg-{atlas}_dseg.label.gii").labeltable.labels) == 1 + parcels // 2


def test_nilearn_plots_thickness_on_fsaverage5(prefix, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    from nilearn import datasets, plotting

    for mesh, tail in (
        (datasets.fetch_surf_fsaverage("fsaverage5").infl_left, "space-fsaverage_den-10k_thickness"),
        (f"{prefix}_hemi-L_midthickness.surf.gii", "thickness"),
    ):
        figure = plotting.plot_surf(mesh, f"{prefix}_hemi-L_{tail}.shape.gii", cmap="viridis")
        assert len(np.unique(figure.axes[0].collections[0].get_facecolor(), axis=0)) > 50


def test_regions_are_tabulated_in_long_form_and_add_up(prefix):
    group = prefix.parents[2] / "group"
    regions, scan = pd.read_csv(group / "regions.tsv", sep="\t"), pd.read_csv(group / "scans.tsv", sep="\t").iloc[0]
    assert regions.groupby(["atlas", "hemi"]).size().tolist() == [34, 34, 2, 2]
    assert set(regions[regions.atlas == "halves"].region) == {"Vorderhälfte", "back"}
    for _, rows in regions.dropna().groupby("atlas"):
        assert np.average(rows.thickness_mm, weights=rows.vertices) == pytest.approx(scan.thickness_mm, abs=0.02)
        assert rows.volume_mm3.sum() / 1000 == pytest.approx(scan.ribbon_ml, rel=0.01)


def test_the_standard_volumes_match_the_template(prefix):
    assert dice(voxels(f"{prefix}_space-{SPACE}_dseg.nii.gz") == 2, load_template().tissues[1] > 0.5) > 0.88


def test_nitransforms_reads_the_transforms_both_ways(prefix):
    from nitransforms import nonlinear, resampling

    native, standard = (f"{prefix}_{space}label-WM_probseg.nii.gz" for space in ("", f"space-{SPACE}_"))
    for name, source, reference in (
        (f"from-T1w_to-{SPACE}", native, standard),
        (f"from-{SPACE}_to-T1w", standard, native),
    ):
        field = nonlinear.load(f"{prefix}_{name}_mode-image_xfm.nii.gz", fmt="itk")
        moved = resampling.apply(field, nb.load(source), reference=nb.load(reference), order=1)
        assert dice(np.squeeze(moved.get_fdata()) > 0.5, voxels(reference) > 0.5) > 0.97


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": "index\tname\n1\tfront\n"}, "unnamed labels: 2"),
        ({"names": ""}, "halves.tsv"),
        ({"shift_mm": 90}, "not in MNI space"),
    ],
)
def test_an_unusable_atlas_is_refused_before_any_work(finished_study, tmp_path, options, message):
    run = cortiflow(
        finished_study / "bids", tmp_path / "out", "participant", "--atlas", write_atlas(tmp_path, **options)
    )
    assert run.returncode == 2
    assert message in run.stderr
    assert not (tmp_path / "out").exists()


def test_the_official_validator_finds_no_error(prefix):
    words = [Path(sys.executable).with_name("bids-validator-deno"), prefix.parents[2], "--json"]
    report = json.loads(subprocess.run(words, capture_output=True).stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert report["summary"]["totalFiles"] > 25


def test_pybids_finds_our_files_by_their_entities(prefix):
    from bids import BIDSLayout

    layout = BIDSLayout(prefix.parents[2], validate=False, is_derivative=True, config=["bids", "derivatives"])
    for tail, entities in {
        "desc-brain_mask.nii.gz": {"desc": "brain", "suffix": "mask", "space": None},
        f"space-{SPACE}_label-GM_probseg.nii.gz": {"label": "GM", "space": SPACE},
        "hemi-L_pial.surf.gii": {"hemi": "L", "suffix": "pial"},
    }.items():
        found = layout.get(
            subject="demo", extension=[".nii.gz", ".surf.gii"], return_type="file", **{"desc": None} | entities
        )
        assert found == [f"{prefix}_{tail}"]


def test_each_table_has_a_dictionary_of_its_columns(prefix):
    tables = [path for path in prefix.parents[2].rglob("*.tsv") if ".work" not in path.parts]
    assert {"dseg.tsv", "scans.tsv", "regions.tsv", "sub-demo_seg-desikan_dseg.tsv"} <= {path.name for path in tables}
    for path in tables:
        assert set(pd.read_csv(path, sep="\t")) <= set(json.loads(path.with_suffix(".json").read_text()))


def test_thickness_from_coarse_voxels_is_flagged(finished_study):
    assert "2 mm" in record(finished_study / "out")["flags"]["coarse_voxels"]
