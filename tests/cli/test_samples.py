"""--sample and --gyrification, on a simulated head."""

import shutil

import nibabel as nb
import numpy as np
import pandas as pd
import pytest

from cortiflow.algorithms.simulation import simulate_head
from cortiflow.template import load_template
from tests.support import SMALL
from validation.images import centre_of, misplacement_mm, motion, pet, read_pose
from validation.support import cortiflow, make_bids, record

OPTIONS = ("--sample", "pet", "T2w", "T1map", "--gyrification", "--contrasts", "T1w", "--smooth-mm", "10", *SMALL)
UPTAKE = np.array([0, 4e-4, 1e-4, 0.1e-4])  # outside, GM, WM and CSF, in a unit that needs many decimals
LEFT_EXCESS = 1.3


@pytest.fixture(scope="module")
def heads():
    return {name: simulate_head(load_template(), name, voxel_mm=2.0, cortex_mm=3.0) for name in ("T1w", "T2w")}


@pytest.fixture(scope="module")
def moved(heads):
    return motion(centre_of(heads["T1w"].labels, heads["T1w"].affine))


@pytest.fixture(scope="module")
def root(heads, moved, module_path):
    head = heads["T1w"]
    activity = 1e4 * UPTAKE[head.labels]
    activity[: len(activity) // 2] *= LEFT_EXCESS
    still, turned = (pet(activity, head.affine, pose) for pose in (np.eye(4), moved))
    values, grid = turned.get_fdata() / 1e4, turned.affine
    pets = {
        "still": nb.Nifti1Image(still.get_fdata() / 1e4, still.affine),
        "moved": nb.Nifti1Image(values[..., None], grid),
        "top": nb.Nifti1Image(values * (np.arange(values.shape[2]) > 50), grid),
        "series": nb.Nifti1Image(np.stack([values] * 2, axis=3), grid),
        "mirrored": nb.Nifti1Image(values[::-1], grid),
        "noise": nb.Nifti1Image(np.random.default_rng(0).uniform(size=values.shape), grid),
        "blank": nb.Nifti1Image(np.zeros_like(values), grid),
        "cut": b"\x1f\x8b",
    }
    images = {f"sub-a/pet/sub-a_trc-{name}_pet.nii.gz": image for name, image in pets.items()}
    images |= {
        f"sub-a/anat/sub-a_{name}.nii.gz": nb.Nifti1Image(each.image, each.affine) for name, each in heads.items()
    }
    bids = make_bids(module_path / "bids", images)
    for level in ("participant", "group"):
        run = cortiflow(bids, module_path / "out", level, *OPTIONS)
        assert run.returncode == 0, run.stderr
        (module_path / f"{level}.log").write_text(run.stderr)
    return module_path


@pytest.fixture(scope="module")
def samples(root):
    return pd.read_csv(root / "out/group/samples.tsv", sep="\t")


def means(samples, image, atlas="desikan"):
    return samples[(samples.image == image) & (samples.atlas == atlas)].set_index("index")["mean"]


def shape(root, tail):
    return nb.load(root / f"out/sub-a/anat/sub-a_hemi-L_{tail}.shape.gii").agg_data()


def test_a_moved_image_is_placed_and_gives_the_same_values(root, samples, heads, moved):
    found = read_pose(root / "out/sub-a/anat/sub-a_desc-sampled_from-petTrcMoved_to-T1w_mode-image_xfm.txt")
    brain = nb.affines.apply_affine(heads["T1w"].affine, np.argwhere(heads["T1w"].labels))
    assert misplacement_mm(found, moved, brain) < 1
    still = means(samples, "petTrcStill")
    assert len(still.dropna()) >= 66
    assert (means(samples, "petTrcMoved") / still - 1).abs().max() < 0.02


def test_the_values_are_the_images_own_on_the_right_side(samples):
    structures = means(samples, "petTrcMoved", "aseg")
    assert UPTAKE[2] < structures[41] < 0.5 * UPTAKE[1] < structures[42] < UPTAKE[1]  # the blur mixes WM and cortex
    regions = samples.query("image == 'petTrcMoved' and atlas == 'desikan'").groupby("hemi")["mean"].median()
    assert regions["L"] / regions["R"] == pytest.approx(LEFT_EXCESS, rel=0.05)


def test_the_maps_on_both_meshes(root):
    own, thickness = shape(root, "desc-petTrcMoved_sampled"), shape(root, "thickness")
    assert np.array_equal(np.isfinite(own), thickness > 0)
    standard, smooth = (
        shape(root, f"space-fsaverage_den-10k_desc-petTrcMoved{width}_sampled") for width in ("", "Smooth10")
    )
    assert np.nanmean(standard) == pytest.approx(np.nanmean(own), rel=0.03)
    assert np.array_equal(np.isnan(smooth), np.isnan(standard))
    assert np.nanmean(smooth) == pytest.approx(np.nanmean(standard), rel=0.01)
    assert np.nanstd(smooth) < 0.9 * np.nanstd(standard)


def test_a_t2w_gives_the_ratio(samples, heads):
    t1w, t2w = (heads[name].image[heads[name].labels == 2].mean() for name in ("T1w", "T2w"))
    assert means(samples, "T1wT2wRatio", "aseg")[[2, 41]].mean() == pytest.approx(t1w / t2w, rel=0.05)


def test_what_an_image_does_not_cover_has_no_value(root, samples):
    whole, part = means(samples, "petTrcMoved"), means(samples, "petTrcTop")
    assert 4 <= part.count() <= 40
    assert (part / whole - 1).abs().max() < 0.04
    assert np.isnan(means(samples, "petTrcTop", "aseg")[[2, 8, 16]]).all()
    assert 0.2 < np.isnan(shape(root, "space-fsaverage_den-10k_desc-petTrcTop_sampled")).mean() < 0.8
    assert "petTrcTop" in record(root / "out", "sub-a_T1w")["flags"]["partial_image"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("series", "it is a series of volumes"),
        ("mirrored", "it or the T1w is mirrored"),
        ("noise", "it does not register"),
        ("blank", "it is blank"),
        ("cut", "the file is truncated"),
    ],
)
def test_an_unusable_image_gets_a_message_and_no_number(root, samples, name, cause):
    message, image = f"sub-a_trc-{name}_pet.nii.gz is not sampled: {cause}", f"petTrc{name.title()}"
    assert message in (root / "participant.log").read_text()
    (row,) = samples[samples.image == image].itertuples()
    assert np.isnan(row.mean)
    assert message in row.reason
    assert not list(root.glob(f"out/sub-a/anat/*{image}*"))


def test_the_page_shows_each_image_and_a_missing_one_is_named(root):
    assert "<h3>Sampled image: T2w</h3>" in (root / "out/sub-a.html").read_text()
    assert "sub-a has no T1map image to sample" in (root / "participant.log").read_text()


def test_a_changed_image_makes_the_results_stale(root, tmp_path):
    bids = shutil.copytree(root / "bids", tmp_path / "bids")
    out = shutil.copytree(root / "out", tmp_path / "out", ignore=shutil.ignore_patterns(".work"))
    assert "stale" not in cortiflow(bids, out, "group").stderr
    shutil.copy(bids / "sub-a/pet/sub-a_trc-moved_pet.nii.gz", bids / "sub-a/pet/sub-a_trc-still_pet.nii.gz")
    assert "sub-a_trc-still_pet.nii.gz has changed" in cortiflow(bids, out, "group").stderr
    assert pd.read_csv(out / "group/samples.tsv", sep="\t").empty


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--sample PET", "No T1w scan has an image named *_PET.nii"),
        ("--sample pet --until tissue", "--sample needs the structures"),
        ("--gyrification --until structures", "--gyrification needs the surfaces"),
    ],
)
def test_options_that_cannot_be_met(root, tmp_path, words, message):
    run = cortiflow(root / "bids", tmp_path / "out", "participant", *words.split())
    assert (run.returncode, message in run.stderr) == (2, True)


def test_gyrification_by_vertex_and_by_region(root):
    index, labels = (
        shape(root, "gyrification"),
        nb.load(root / "out/sub-a/anat/sub-a_hemi-L_seg-desikan_dseg.label.gii"),
    )
    (insula,) = (key for key, name in labels.labeltable.get_labels_as_dict().items() if "insula" in name)
    wide = pd.read_csv(root / "out/group/wide/gyrification.tsv", sep="\t").iloc[0]
    assert wide.lh_insula_gyrification == pytest.approx(index[labels.agg_data() == insula].mean(), abs=1e-3)
    assert wide.lh_insula_gyrification > 1.2 * wide.lh_superiorfrontal_gyrification
    assert np.nanmean(shape(root, "space-fsaverage_den-10k_gyrification")) == pytest.approx(index.mean(), rel=0.1)
