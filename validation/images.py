"""Simulated PET images of a real head, which `--sample` should place and measure."""

import nibabel as nb
import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.spatial.transform import Rotation

from validation.runs import Run
from validation.support import SHARED, cortiflow, make_bids

HEAD, OTHER_HEAD = "10", "04"
TRACERS = {"fdg": (4.0, 1.0, 4.0), "amyloid": (1.1, 2.0, 1.3), "dopa": (1.1, 1.0, 6.0)}  # cortex, WM, striatum
_FLUIDS, _WHITES, _STRIATUM = (0, 4, 5, 14, 15, 24, 43, 44), (2, 41, 7, 46, 16, 77, 28, 60), (11, 12, 26, 50, 51, 58)
_VOXEL_MM, _FWHM_MM, _NOISE = 2.0, 5.0, 0.1


def motion(centre, mm=10.0, degrees=10.0):
    """From the T1w's millimetres to the PET's."""
    pose, direction = np.eye(4), np.array([2, -1, 2]) / 3
    pose[:3, :3] = Rotation.from_rotvec(np.radians(degrees) * direction[::-1] * [1, 1, -1]).as_matrix()
    pose[:3, 3] = centre + mm * direction - pose[:3, :3] @ centre
    return pose


def activity(numbers, tracer):
    """Each of FreeSurfer's regions has its own value, up to a quarter off that of its tissue."""
    cortex, white, striatum = TRACERS[tracer]
    table = np.full(2100, cortex)
    table[list(_STRIATUM)] = striatum
    table *= np.random.default_rng(0).uniform(0.75, 1.25, table.size)
    table[[*_WHITES, *range(251, 256)]], table[list(_FLUIDS)] = white, 0.1
    return table[numbers]


def pet(values, affine, pose, centre=None):
    """A scanner's view of the activity: blurred, and on a grid of its own. Its noise moves with the head."""
    centre = centre_of(values, affine) if centre is None else centre
    shape, grid = np.array([110, 120, 100]), np.diag([_VOXEL_MM] * 3 + [1])
    grid[:3, 3] = centre - _VOXEL_MM * (shape - 1) / 2
    sigmas = _FWHM_MM / 2.355 / nb.affines.voxel_sizes(affine)
    blurred = ndimage.gaussian_filter(values.astype("f4"), sigmas)
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal(values.shape, "f4"), 0.7 * sigmas)
    blurred += _NOISE * np.sqrt(blurred * values[values > 0.5].mean()) * noise / noise.std()
    image = ndimage.affine_transform(blurred, np.linalg.inv(pose @ affine) @ grid, output_shape=shape, order=1)
    return nb.Nifti1Image(image, grid)


def centre_of(values, affine):
    return nb.affines.apply_affine(affine, ndimage.center_of_mass(values > 0.5))


def read_pose(path):
    """An ITK text transform, in RAS."""
    numbers = [float(word) for word in path.read_text().split("\nParameters:")[1].split()[:12]]
    pose, flip = np.eye(4), np.diag([-1, -1, 1, 1])
    pose[:3, :3], pose[:3, 3] = np.reshape(numbers[:9], (3, 3)), numbers[9:]
    return flip @ pose @ flip


def misplacement_mm(found, true, points):
    """The largest error at these points (n, 3)."""
    return np.linalg.norm(np.subtract(*(nb.affines.apply_affine(each, points) for each in (found, true))), axis=1).max()


def _labels(subject):
    image = nb.load(
        SHARED / f"data/heads/derivatives/truth/sub-{subject}/anat/sub-{subject}_desc-aparcaseg_dseg.nii.gz"
    )
    return np.asarray(image.dataobj).astype(int), image.affine


def run_on_pets(folder):
    """The run, and by each image's name the largest error of its pose in the brain, in mm, if it has one."""
    (numbers, affine), (stranger, its_affine) = _labels(HEAD), _labels(OTHER_HEAD)
    centre = centre_of(numbers, affine)
    moved, far, images, poses = motion(centre), motion(centre, mm=300), {}, {}
    for tracer in TRACERS:
        values = activity(numbers, tracer)
        for name, pose in {"still": np.eye(4), "moved": moved}.items():
            images[tracer + name], poses[tracer + name] = pet(values, affine, pose), pose
        images[f"{tracer}stranger"] = pet(activity(stranger, tracer), its_affine, np.eye(4))
    images["far"], poses["far"] = pet(activity(numbers, "fdg"), affine, far, centre + far[:3, 3] - moved[:3, 3]), far
    images["slab"], poses["slab"] = images["fdgmoved"].slicer[:, :, 45:75], moved
    padded = images["fdgmoved"].get_fdata() * (np.abs(np.arange(100) - 60) < 15)
    images["padded"], poses["padded"] = nb.Nifti1Image(padded, images["fdgmoved"].affine), moved
    brain = ndimage.binary_fill_holes(pet(numbers > 0, affine, moved).get_fdata() > 0.5)
    images["masked"], poses["masked"] = (
        nb.Nifti1Image(images["fdgmoved"].get_fdata() * brain, images["fdgmoved"].affine),
        moved,
    )
    images["mirrored"] = nb.Nifti1Image(images["fdgmoved"].get_fdata()[::-1], images["fdgmoved"].affine)
    t1w = f"sub-{HEAD}/anat/sub-{HEAD}_T1w.nii.gz"
    files = {f"sub-{HEAD}/pet/sub-{HEAD}_trc-{name}_pet.nii.gz": image for name, image in images.items()}
    bids, out = make_bids(folder / "bids", files | {t1w: SHARED / "data/heads" / t1w}), folder / "out"
    process = cortiflow(bids, out, "participant", "--sample", "pet")
    assert process.returncode == 0, process.stderr
    points = nb.affines.apply_affine(affine, np.argwhere(numbers > 0)[::100])
    found = {name: next(out.glob(f"*/anat/*from-petTrc{name.title()}_*.txt"), None) for name in images}
    errors = {
        name: misplacement_mm(read_pose(path), poses.get(name, np.eye(4)), points)
        for name, path in found.items()
        if path
    }
    return Run(bids, out, process), errors


def regional_means(run):
    """A column for each image, and a row for each Desikan region and each structure of 1 mL or more."""
    record = run.records[HEAD]
    large = [row["index"] for row in record.structures if (row["volume_ml"] or 0) >= 1]
    rows = pd.DataFrame(record.samples).query("atlas == 'desikan' or (atlas == 'aseg' and `index` in @large)")
    assert large
    rows["image"] = rows.image.str.removeprefix("petTrc").str.lower()
    return rows.pivot_table("mean", ["atlas", "index"], "image")


def sampled_pets(study):
    run, errors = run_on_pets(study.folder / "pets")
    means, rows = regional_means(run), []
    for tracer in TRACERS:
        change = 100 * (means[f"{tracer}moved"] / means[f"{tracer}still"] - 1).abs()
        cells = (f"{errors[tracer + 'moved']:.2f}", f"{change.median():.1f}", f"{change.max():.1f}")
        rows.append([f"`{tracer}`", *cells, "placed" if f"{tracer}stranger" in errors else "refused"])
    header = ["tracer", "largest error of the pose, mm", "change of a mean, median, %", "the largest, %"]
    return [[*header, "another person's image"], *rows]


TABLES = {"sampled_pets": sampled_pets}
