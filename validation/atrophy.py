"""Real scans with a known loss of tissue, and how much of it we find."""

import runpy
from types import SimpleNamespace

import nibabel as nb
import numpy as np
import pandas as pd
from scipy import ndimage

from cortiflow.algorithms.surface.distance import thickness
from validation.figures import volume_of
from validation.runs import Run
from validation.support import SHARED, cortiflow, make_bids

FRONTAL = ("superiorfrontal", "rostralmiddlefrontal", "caudalmiddlefrontal", "parsopercularis", "parstriangularis")
_FLUID = 0.2  # of the white matter


def run_on_images(folder, images, *options):
    bids = make_bids(folder / "bids", images)
    process = cortiflow(bids, folder / "out", "participant", *options)
    assert process.returncode == 0, process.stderr
    return Run(bids, folder / "out", process)


def raw_head():
    """The maker of cases, and `aomic1` as it loads it."""
    cases = SimpleNamespace(**runpy.run_path(str(SHARED / "tools/make-cases")))
    return cases, cases.load(SHARED / "data/recons", "aomic1")


def without_contrast(folder):
    """The record of a head whose GM and WM are equally bright within 18 mm of the left inferior temporal gyrus."""
    cases, head = raw_head()
    white = cases._white(head)
    grey = np.median((head.data / white)[ndimage.binary_erosion(head.labels >= 1000)])
    even = np.interp(head.data / white, (0, 0.25, grey), (0, 0.25, (1 + grey) / 2)) + cases._grain(head, 0.02)
    away = cases._away(head, np.argwhere(head.labels == 1009).mean(axis=0) - ndimage.center_of_mass(head.mask))
    weight = ndimage.gaussian_filter(cases._tissue(head).astype("f4"), 1) / (1 + np.exp((away - 18) / 2))
    image = nb.Nifti1Image((head.data + weight * (even * white - head.data)).astype("f4"), head.affine)
    return run_on_images(folder, {"sub-faint/anat/sub-faint_T1w.nii": image}, "--prune-work-dir").records["faint"]


def volume_ml(record, structure):
    return next(row["volume_ml"] for row in record.structures if row["structure"] == structure)


def eroded_and_shrunk(heads, name, folder):
    """In %: the loss found when fluid replaces a tenth of the left hippocampus, at its rim; and the change of
    `icv_ml` when the brain shrinks by 5% along each axis within its skull."""
    scan = nb.load(heads.bids / f"sub-{name}/anat/sub-{name}_T1w.nii.gz")
    data, labels = scan.get_fdata(dtype=np.float32), volume_of(heads.truth, name, "desc-aparcaseg_dseg")
    fluid = _FLUID * np.median(data[labels == 2])

    hippocampus = volume_of(heads.out, name, "desc-aseg_dseg") == 17  # half of FreeSurfer's rim is not ours to lose
    depth = ndimage.gaussian_filter(hippocampus.astype(np.float32), 1.5)
    eroded = np.where(hippocampus & (depth <= np.percentile(depth[hippocampus], 10)), fluid, data)

    brain = volume_of(heads.truth, name, "desc-brain_mask") > 0
    centre = np.array(ndimage.center_of_mass(brain))
    smaller, inside = (
        ndimage.affine_transform(each, np.full(3, 1 / 0.95), centre - centre / 0.95, order=1)
        for each in (data, brain.astype(np.float32))
    )
    shrunk = np.where(inside > 0.5, smaller, np.where(brain, fluid, data))

    cases = {"plain": data, "eroded": eroded, "shrunk": shrunk}
    images = {
        f"sub-{case}/anat/sub-{case}_T1w.nii": nb.Nifti1Image(each.astype("f4"), scan.affine)
        for case, each in cases.items()
    }
    changed = run_on_images(folder, images, "--until", "structures").records
    plain = changed["plain"]
    return (
        100 * (1 - volume_ml(changed["eroded"], "Left-Hippocampus") / volume_ml(plain, "Left-Hippocampus")),
        100 * (changed["shrunk"].measures["icv_ml"] / plain.measures["icv_ml"] - 1),
    )


def _slope(volume, blur):
    return np.array(np.gradient(ndimage.gaussian_filter(volume.astype(np.float32), blur)))


def _warped(volume, field, order):
    return ndimage.map_coordinates(volume, np.indices(volume.shape, np.float32) + field, order=order)


def thinned_phantom(known, folder):
    """The share of an exactly known thinning that `--longitudinal` finds, with two phantoms as one person's visits."""
    visits = ("again", "thin10")
    images = {
        f"sub-01/ses-{visit}/anat/sub-01_ses-{visit}_T1w.nii.gz": known.bids
        / f"sub-{visit}/anat/sub-{visit}_T1w.nii.gz"
        for visit in visits
    }
    records = run_on_images(folder, images, "--longitudinal").records
    before, after = (records[f"01_ses-{visit}"].measures["thickness_mm"] for visit in visits)
    return (before - after) / (known.known.true_mm["again"] - known.known.true_mm["thin10"])


def thinned_session(joint, subject, folder):
    """Warp the second session: the left frontal cortex thins by 0.15 mm, and the right hippocampus loses 5%.

    Returns the shares of both changes that are found, and the mean absolute change of the right hemisphere's regions,
    with the warp and without.
    """
    stem = f"sub-{subject}/ses-2/anat/sub-{subject}_ses-2"
    scan, labels = (
        nb.load(joint.bids / f"{stem}_T1w.nii.gz"),
        nb.load(joint.out / f"{stem}_desc-aparcaseg_dseg.nii.gz").get_fdata(),
    )
    names = pd.read_csv(joint.out / f"{stem}_desc-aparcaseg_dseg.tsv", sep="\t", index_col="name")["index"]
    lobe = ndimage.distance_transform_edt(~np.isin(labels, [names[f"ctx-lh-{name}"] for name in FRONTAL])) < 3
    lobe &= ndimage.distance_transform_edt(labels != 2) < ndimage.distance_transform_edt(labels != 41)
    height = ndimage.distance_transform_edt(~np.isin(labels, [2, 77]))
    cortex = _slope(height, 0.7) * np.clip((height - 0.5) / 2.5, 0, 1) * ndimage.gaussian_filter(lobe * 1.0, 1)

    white, pial = (nb.load(joint.out / f"{stem}_hemi-L_{each}.surf.gii").agg_data() for each in ("white", "pial"))
    parcels = nb.load(joint.out / f"{stem}_hemi-L_seg-desikan_dseg.label.gii")
    chosen = np.isin(
        parcels.agg_data(),
        [key for key, name in parcels.labeltable.get_labels_as_dict().items() if name[2:] in FRONTAL],
    )
    voxels = [nb.affines.apply_affine(np.linalg.inv(scan.affine), each[0].astype(float)) for each in (white, pial)]
    pushed = [
        each - 0.15 * np.stack([ndimage.map_coordinates(part, each.T, order=1) for part in cortex], 1)
        for each in voxels
    ]
    cortex *= 0.15 * 0.15 / np.mean((thickness(*voxels, white[1]) - thickness(*pushed, white[1]))[chosen])

    inward = -_slope(labels == 53, 2.0)
    hippocampus = (
        inward
        * 0.05
        * np.sum(labels == 53)
        / sum(np.gradient(inward[axis], axis=axis) for axis in range(3))[labels == 53].sum()
    )
    data = scan.get_fdata(dtype=np.float32)
    changed = np.maximum(_warped(data, cortex + hippocampus, 3), 0) * (data > 0)
    first = stem.replace("ses-2", "ses-1")
    images = {
        f"{first}_T1w.nii.gz": joint.bids / f"{first}_T1w.nii.gz",
        f"{stem}_T1w.nii": nb.Nifti1Image(changed, scan.affine),
    }
    warped = run_on_images(folder, images, "--longitudinal", "--atlas", "desikan")

    def change(run):
        one, two = (run.records[f"{subject}_ses-{session}"] for session in (1, 2))
        before, after = (pd.DataFrame(each.regions).set_index(["hemi", "region"]) for each in (one, two))
        regional = after.thickness_mm - before.thickness_mm
        frontal = np.average(regional["L"][list(FRONTAL)], weights=before.vertices["L"][list(FRONTAL)])
        return np.array(
            [
                frontal,
                volume_ml(two, "Right-Hippocampus") / volume_ml(one, "Right-Hippocampus"),
                regional["R"].abs().mean(),
            ]
        )

    found, plain = change(warped), change(joint)
    return (plain[0] - found[0]) / 0.15, (1 - found[1] / plain[1]) / 0.05, found[2], plain[2]
