"""The pipeline on nibabel images. Each function runs the command's own graph in a temporary folder.

Bad input raises a ValueError with the cause, and flags become warnings. Nipype changes the working directory while
a node runs, so call these from processes side by side, not from threads.
"""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nibabel as nb
import numpy as np
from nibabel.spatialimages import SpatialImage
from threadpoolctl import threadpool_limits

from cortiflow.bids_specs import derivatives
from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.scans import lone_scan
from cortiflow.errors import ScanError, UsageError, suggestion
from cortiflow.execution.plugin import InProcessPlugin
from cortiflow.formats.sheets import MeasuredSheet, read_sheets
from cortiflow.interfaces.parameters import full_parameters
from cortiflow.limits import usable_cores
from cortiflow.quality.verdict import with_quality_flags
from cortiflow.reports.scoring import pair_masks
from cortiflow.settings import METHODS, SUFFIXES, Settings
from cortiflow.workflows import init_scan_wf

# The last stage, and its table of methods.
_STAGES = {"mask": "extraction", "structures": "tissue", "cortex": "cortex"}


@dataclass(frozen=True)
class Tissue:
    """A tissue segmentation, on the image's grid.

    Attributes
    ----------
    labels : 1 GM, 2 WM, 3 CSF.
    fractions : the partial volume of each, by those names.
    volumes_ml : their sums.
    corrected : the scan after bias-field correction.
    mask : the brain mask.
    flags : the run's quality flags, the worst first: each code with its message.
    measures : the run's columns of `scans.tsv`.
    """

    labels: nb.Nifti1Image
    fractions: dict[str, nb.Nifti1Image]
    volumes_ml: dict[str, float]
    corrected: nb.Nifti1Image
    mask: nb.Nifti1Image
    flags: dict[str, str] = field(default_factory=dict)
    measures: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Structures:
    """A subcortical segmentation.

    Attributes
    ----------
    labels : FreeSurfer's numbers, on the image's grid.
    volumes_ml : by FreeSurfer's names; None outside the field of view.
    icv_ml : the intracranial volume; None if too little of the head is in view.
    tissue : a `Tissue`.
    flags : as its `flags`.
    """

    labels: nb.Nifti1Image
    volumes_ml: dict[str, float | None]
    icv_ml: float | None
    tissue: Tissue

    @property
    def flags(self) -> dict[str, str]:
        return self.tissue.flags


@dataclass(frozen=True)
class Cortex:
    """A cortical surface reconstruction.

    Attributes
    ----------
    ribbon : the cortex, on the image's grid.
    hemispheres : `L` and `R`, each with `white`, `midthickness`, `pial`, `faces` and `thickness`, in scanner mm.
    thickness_mm : the mean.
    tissue : a `Tissue`.
    regions : the rows of `regions.tsv`, as dicts.
    flags : as the tissue's `flags`.
    """

    ribbon: nb.Nifti1Image
    hemispheres: dict[str, MeasuredSheet]
    thickness_mm: float
    tissue: Tissue
    regions: list[dict[str, Any]] = field(default_factory=list)

    @property
    def flags(self) -> dict[str, str]:
        return self.tissue.flags


def extract_brain(
    image: SpatialImage,
    *,
    contrast: str = "T1w",
    method: str = "auto",
    voxel_mm: float = 1.0,
    threads: int | None = None,
    **parameters: Any,
) -> nb.Nifti1Image:
    """Brain extraction (skull stripping).

    Parameters
    ----------
    image : a head, or a stripped brain.
    contrast : T1w, T2w, PDw or FLAIR.
    method : as for `--extraction`.
    voxel_mm : the size of the working grid's voxels.
    threads : all usable cores by default. No result depends on it.
    parameters : the method's, as in a config file.

    Returns
    -------
    The brain mask, on the image's grid.
    """
    with _run("mask", image, None, contrast, method, voxel_mm, threads, parameters) as outputs:
        return _load(outputs["finish_mask"].native_mask_file)


def classify_tissue(
    image: SpatialImage,
    mask: SpatialImage | None = None,
    *,
    contrast: str = "T1w",
    method: str = "afcm",
    voxel_mm: float = 1.0,
    threads: int | None = None,
    **parameters: Any,
) -> Tissue:
    """Bias-field correction and tissue segmentation.

    Parameters
    ----------
    image : a head, or a stripped brain.
    mask : a brain mask on its grid; without one, the brain is extracted first.
    contrast : T1w, T2w, PDw or FLAIR.
    method : as for `--tissue`.
    voxel_mm : the size of the working grid's voxels.
    threads : all usable cores by default. No result depends on it.
    parameters : the method's, as in a config file.

    Returns
    -------
    A `Tissue`.
    """
    # The structures make the nuclei GM, as in a whole run.
    with _run("structures", image, mask, contrast, method, voxel_mm, threads, parameters) as outputs:
        return _tissue(outputs, contrast)


def segment_structures(
    image: SpatialImage,
    mask: SpatialImage | None = None,
    *,
    contrast: str = "T1w",
    method: str = "afcm",
    voxel_mm: float = 1.0,
    threads: int | None = None,
    **parameters: Any,
) -> Structures:
    """Subcortical segmentation and intracranial volume.

    Parameters
    ----------
    image : a head, or a stripped brain.
    mask : a brain mask on its grid; without one, the brain is extracted first.
    contrast : T1w, T2w, PDw or FLAIR.
    method : as for `--tissue`.
    voxel_mm : the size of the working grid's voxels.
    threads : all usable cores by default. No result depends on it.
    parameters : the method's, as in a config file.

    Returns
    -------
    A `Structures`.
    """
    with _run("structures", image, mask, contrast, method, voxel_mm, threads, parameters) as outputs:
        exported = outputs["export_structures"]
        volumes = {row["structure"]: row["volume_ml"] for row in exported.structures}
        icv_ml = outputs["segment"].measures.get("icv_ml")
        return Structures(_load(exported.labels_file), volumes, icv_ml, _tissue(outputs, contrast))


def reconstruct_cortex(
    image: SpatialImage,
    mask: SpatialImage | None = None,
    *,
    method: str = "coupled",
    atlases: Sequence[str] = ("desikan",),
    voxel_mm: float = 1.0,
    threads: int | None = None,
    **parameters: Any,
) -> Cortex:
    """White and pial surfaces, cortical thickness and parcellation.

    Parameters
    ----------
    image : a T1w head, or a stripped brain.
    mask : a brain mask on its grid; without one, the brain is extracted first.
    method : as for `--cortex`.
    atlases : as for `--atlas`.
    voxel_mm : the size of the working grid's voxels.
    threads : all usable cores by default. No result depends on it.
    parameters : the method's, as in a config file.

    Returns
    -------
    A `Cortex`.
    """
    with _run("cortex", image, mask, "T1w", method, voxel_mm, threads, parameters, atlases) as outputs:
        if "surfaces" not in outputs:
            raise ScanError(outputs["check_cortex"].flags["no_surfaces"])
        exported, sheets = outputs["export_cortex"], read_sheets(outputs["surfaces"].sheets_file)
        regions = [dict(row) for each in outputs.values() for row in getattr(each, "regions", [])]
        thickness_mm = exported.measures["thickness_mm"]
        return Cortex(_load(exported.labels_file), sheets, thickness_mm, _tissue(outputs, "T1w"), regions)


def overlap(result: SpatialImage, truth: SpatialImage, *, label: int | None = None) -> dict[str, float | None]:
    """Dice and other measures of overlap, on the truth's grid.

    Parameters
    ----------
    result : a mask, or labels.
    truth : the same, on any grid in the same space.
    label : the one to compare; by default all that is not 0.

    Returns
    -------
    The metrics of `overlap.tsv`, as a dict.
    """
    arrays = (np.asanyarray(nb.squeeze_image(image).dataobj) for image in (result, truth))
    found, true = (array > 0 if label is None else np.rint(array) == label for array in arrays)
    if found.ndim != 3 or true.ndim != 3:
        raise ScanError(f"both images must be one 3D volume, not {found.shape} and {true.shape}.")
    (row,) = pair_masks({"": found}, _affine(result), {"": true}, _affine(truth)).rows()
    return {name: value for name, value in row.items() if name != "structure"}


@contextmanager
def _run(
    until: str,
    image: SpatialImage,
    mask: SpatialImage | None,
    contrast: str,
    method: str,
    voxel_mm: float,
    threads: int | None,
    parameters: Mapping[str, Any],
    atlases: Sequence[str] = (),
) -> Iterator[dict[str, Any]]:
    """Yield each node's outputs, while their files exist."""
    for choice, known in ((contrast, SUFFIXES), (method, METHODS[_STAGES[until]])):
        if choice not in known:
            raise UsageError(f"{choice} is unknown. {suggestion(choice, known)}")
    chosen: dict[str, Any] = {_STAGES[until]: method, "parameters": full_parameters({method: parameters})}
    chosen["atlases"] = tuple(atlases)
    with TemporaryDirectory(prefix="cortiflow-") as scratch, threadpool_limits(1), _quiet():
        folder = Path(scratch).resolve()
        scan = lone_scan(_save(image, folder / f"sub-1_{contrast}.nii"))
        if mask is not None:
            _save(mask, folder / "sub-1_desc-brain_mask.nii")
        settings = Settings(folder, folder, folder, edits_dir=folder, until=until, voxel_mm=voxel_mm, **chosen)
        graph = init_scan_wf(scan, settings, review=until != "mask").run(InProcessPlugin(threads or usable_cores()))
        outputs = {node.name: node.result.outputs for node in graph}
        for message in (
            text for each in outputs.values() for code, text in each.flags.items() if code != "no_surfaces"
        ):
            warnings.warn(message, stacklevel=4)
        yield outputs


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("nipype.workflow")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _affine(image: SpatialImage) -> np.ndarray:
    return np.eye(4) if image.affine is None else image.affine


def _save(image: Any, path: Path) -> Path:
    """A copy is written, in the type of its values: nibabel would tie the image to the file, and rescale it."""
    if not isinstance(image, SpatialImage):
        raise TypeError(f"Expected a nibabel image, not {type(image).__name__}. Load a file with nibabel.load.")
    data = np.asanyarray(image.dataobj)
    data = data.astype(np.uint8) if data.dtype == bool else data
    if isinstance(image.header, nb.Nifti1Header):
        kind = nb.Nifti2Image if isinstance(image.header, nb.Nifti2Header) else nb.Nifti1Image
        kind(data, image.affine, image.header, dtype=data.dtype).to_filename(path)
    else:
        nb.Nifti1Image(data, image.affine, dtype=data.dtype).to_filename(path)
    return path


def _load(path: str | Path) -> nb.Nifti1Image:
    stored: Any = nb.load(path)
    return type(stored)(np.asanyarray(stored.dataobj), stored.affine, stored.header)


def _tissue(outputs: Mapping[str, Any], contrast: str) -> Tissue:
    exported = outputs["export_tissue"]
    folder, record = Path(exported.labels_file).parent, Record("", contrast, "", "done")
    for each in outputs.values():
        record.flags, record.measures = record.flags | each.flags, record.measures | each.measures
    return Tissue(
        _load(exported.labels_file),
        {name: _load(folder / derivatives.PROBSEG.format(tissue=name)) for name in derivatives.TISSUES},
        {name: exported.measures[f"{name.lower()}_ml"] for name in derivatives.TISSUES},
        _load(folder / derivatives.PREPROC.format(suffix=contrast)),
        _load(outputs["finish_mask"].native_mask_file),
        with_quality_flags(record),
        record.measures,
    )
