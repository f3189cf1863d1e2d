"""One head as scanners, converters and patients would have it."""

import nibabel as nb
import numpy as np
from nibabel import orientations
from nibabel.processing import resample_from_to
from scipy import ndimage
from scipy.spatial.transform import Rotation


def nifti(data, affine, kind=nb.Nifti1Image):
    return kind(np.asarray(data, np.float32), affine)


def reordered(image, axes):
    return image.as_reoriented(
        orientations.ornt_transform(nb.io_orientation(image.affine), orientations.axcodes2ornt(axes))
    )


def in_units(data, affine, unit, per_mm):
    image = nifti(data, np.diag([per_mm, per_mm, per_mm, 1]) @ affine)
    image.header.set_xyzt_units(unit)
    return image


def same_voxels(head):
    """Variants that must give the very same mask, by name."""
    data, affine = head.get_fdata(dtype=np.float32), head.affine
    oblique = np.eye(4)
    oblique[:3, :3], oblique[:3, 3] = (
        Rotation.from_euler("xyz", (15, -10, 8), degrees=True).as_matrix(),
        (900, -700, 400),
    )
    scaled = nifti(data * 7.3, affine)
    scaled.set_data_dtype(np.int16)
    disagreeing = nifti(data, affine)
    disagreeing.set_qform(np.diag([-1, 1, 1, 1]) @ affine, 1)
    return {
        "axes": reordered(nifti(data * 1e-4, affine), "PIL"),
        "flipped": reordered(nifti(data[..., None] * 3e6, affine, nb.Nifti2Image), "LPI"),
        "scaled": scaled,
        "nan": nifti(np.where(data == 0, np.nan, data), affine),
        "negative": nifti(np.where(data == 0, -1000, data), affine),
        "metres": in_units(data, affine, "meter", 1e-3),
        "microns": in_units(data, affine, "micron", 1e3),
        "qform": disagreeing,
        "oblique": nifti(data, oblique @ affine),
    }


def spoiled(head, brain):
    """Harder variants of an RAS head, as {name: (image, true mask on its grid)}."""
    data, affine, rng = head.get_fdata(dtype=np.float32), head.affine, np.random.default_rng(0)
    (left, back, bottom), (right, front, top) = (extreme(np.argwhere(brain), axis=0) for extreme in (np.min, np.max))
    x, y, z = np.ogrid[: data.shape[0], : data.shape[1], : data.shape[2]]
    middle = np.array([left + right, back + front, bottom + top]) // 2

    def on_grid(matrix, shape, source=data):
        grid = (tuple(shape), affine @ matrix)
        image, mask = (resample_from_to(nifti(array, affine), grid, order=1) for array in (source, brain))
        return image, mask.get_fdata() > 0.5

    def part(box):
        return nifti(data, affine).slicer[box], brain[box]

    tilt = nb.affines.from_matvec(Rotation.from_euler("xyz", (35, 10, -15), degrees=True).as_matrix())
    tilt[:3, 3] = middle - tilt[:3, :3] @ middle
    tilted, tilted_brain = on_grid(tilt, data.shape)
    fine = nb.affines.from_matvec(np.eye(3) / 2, (left - 15, back - 15, bottom - 15))
    neck = np.concatenate(
        [np.repeat(data[..., bottom - 15 : bottom - 14], 120, axis=2), data[..., bottom - 15 :]], axis=2
    )
    first, last = back - 4, front - 1
    wrapped = data[:, first:last].copy()
    wrapped[:, : data.shape[1] - last] += data[:, last:]
    wrapped[:, -first:] += data[:, :first]
    no_signal = (ndimage.gaussian_filter(data, 1) < 20) & ~brain
    lesion = (x - middle[0] - 35) ** 2 + (y - middle[1]) ** 2 + (z - middle[2] - 25) ** 2 < 20**2
    unoriented = nb.Nifti1Image(data.transpose(0, 2, 1), None)
    return {
        "tilted": (nifti(tilted.dataobj, affine), tilted_brain),
        "neck": (nifti(neck, affine), np.pad(brain[..., bottom - 15 :], [(0, 0), (0, 0), (120, 0)])),
        "defaced": (
            nifti(data * (ndimage.binary_dilation(brain, iterations=4) | (y - z < middle[1] - middle[2] + 50)), affine),
            brain,
        ),
        "crown": part(np.s_[:, :, : top - 20]),
        "half": part(np.s_[: middle[0] + 10]),
        "slab": part(np.s_[:, :, middle[2] - 10 : middle[2] + 30]),
        "wrapped": (nifti(wrapped, affine), brain[:, first:last]),
        "mp2rage": (nifti(np.where(no_signal, rng.uniform(0, 150, data.shape), np.minimum(data, 150)), affine), brain),
        "fine": on_grid(fine, 2 * (np.array([right - left, front - back, top - bottom]) + 30)),
        "thick": on_grid(
            np.diag([1, 7, 1, 1]),
            (data.shape[0], data.shape[1] // 7, data.shape[2]),
            ndimage.uniform_filter1d(data, 7, 1),
        ),
        "lesion": (nifti(np.where(lesion & brain, 30, data), affine), brain),
        "biased": (nifti(data * (1 + 0.8 * (y - middle[1]) / (front - back)), affine), brain),
        "unoriented": (unoriented, brain.transpose(0, 2, 1)),
    }
