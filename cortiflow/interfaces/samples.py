"""A session's other images, such as a PET or a T1 map, on the cortex and in the structures."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.morphometry.samples import LEAST_SEEN, PlacedImage, means_by_label, seen_in
from cortiflow.algorithms.numerics.morphology import voxels_of
from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.algorithms.registration.contrasts import agrees_better
from cortiflow.algorithms.registration.images import Placement, place_image
from cortiflow.algorithms.structures.labels import NUCLEI, NUMBERS, STRUCTURES, among, without_sides
from cortiflow.algorithms.types import FloatArray, IntArray
from cortiflow.bids_specs import derivatives
from cortiflow.errors import ScanError
from cortiflow.formats import gifti, itk, volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.formats.sheets import read_sheets
from cortiflow.interfaces.base import Step, StepInputSpec, StepOutputSpec, input_file
from cortiflow.interfaces.review import ReviewInputSpec, ReviewOutputSpec, Stage
from cortiflow.interfaces.review_cortex import surface_lines
from cortiflow.interfaces.specs import DerivativesOutputSpec, ScanInputSpec
from cortiflow.interfaces.standard_mesh import MapsInputSpec, write_maps
from cortiflow.reports import mosaic

_RATIO = "T1wT2wRatio"


class SamplesOutputSpec(StepOutputSpec):
    samples = traits.List(traits.Dict, desc="the mean of each image in each structure or region")


class SampleImagesInputSpec(ScanInputSpec, ReviewInputSpec, MapsInputSpec):
    image_files = traits.Dict(
        traits.Str, input_file("a 3D image"), mandatory=True, desc="by their names in the outputs"
    )
    flattened_file = input_file("the T1w, from Flatten")
    affine_file = input_file("from AlignTemplate")
    aseg_file = input_file("from ExportStructures")
    structures = traits.List(traits.Dict, usedefault=True, desc="from ExportStructures, to leave out what it does")
    sheets_file = input_file("from a cortex method; without it, only the structures are sampled", mandatory=False)


class SampleImagesOutputSpec(SamplesOutputSpec, DerivativesOutputSpec, ReviewOutputSpec):
    pass


class SampleImages(Step):
    """Register each image rigidly to the T1w scan, and average it through the ribbon and in each structure.

    One that cannot be read or placed gets a flag, and no values.
    """

    input_spec = SampleImagesInputSpec
    output_spec = SampleImagesOutputSpec
    aside = survives_gate = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, images, faults = self.inputs, dict[str, PlacedImage](), dict[str, str]()
        self._sheets = read_sheets(inputs.sheets_file) if isdefined(inputs.sheets_file) else {}
        self._labels, self._aseg = volumes.read(inputs.aseg_file, labels=True), open_scan(inputs.scan_file).grid
        stage = self._stage = Stage(inputs)
        self._flattened = volumes.read(inputs.flattened_file, stage.grid)
        self._structures = without_sides(
            volumes.regrid(self._labels, self._aseg, stage.grid, labels=True, zero_outside=True)
        )
        figures, transforms, found, unclear = [], [], {}, []
        for name, path in inputs.image_files.items():
            try:
                image, placement = self._placed(path)
                figures.append(self._draw(folder / f"sampled-{name}.jpg", image))
                found[name] = {"source": Path(path).name, "agreement": round(placement.agreement, 3)}
                found[name] |= {"mirrored": round(placement.mirrored, 3)}
                _check(placement)
            except ScanError as error:
                faults[name] = f"{Path(path).name} is not sampled: {error}".removesuffix(".")
                continue
            images[name] = image
            if not placement.is_clear:
                unclear.append(name)
            transforms.append(itk.write_affine(folder / derivatives.SAMPLING.format(image=name), placement.pose))

        points = transform(self._aseg.affine, voxels_of(self._labels > 0).astype(np.float32))
        values = {name: self._values(image, points) for name, image in images.items()}
        for name in (name for name in images if name.startswith("T2w")):
            values[name.replace("T2w", _RATIO, 1)] = _ratio(self._values(self._t1w(), points), values[name])
        rows = [row for name, own in values.items() for row in self._rows(name, own["voxels"])]
        maps = {f"desc-{name}_sampled": {hemi: own[hemi] for hemi in self._sheets} for name, own in values.items()}
        return {
            "derivatives": write_maps(folder, inputs, self._sheets, maps) + transforms,
            "samples": rows + [{"image": name, "reason": fault} for name, fault in faults.items()],
            "figures": figures,
            "details": {"images": found, "names": ", ".join(images) or "none"},
            "flags": _flags(faults, unclear, [row for row in rows if row["image"] in images]),
        }

    def _placed(self, path: str) -> tuple[PlacedImage, Placement]:
        source, stage = open_scan(path), self._stage
        seen = seen_in(values := source.voxels())
        values = np.ascontiguousarray(np.where(seen, values, 0), np.float32)
        if not seen.any() or not np.ptp(values[seen]):
            raise ScanError("it is blank: it holds one value or none. Convert it again.")
        shown, to_scan = np.where(seen, values, np.nan), np.loadtxt(self.inputs.affine_file)
        placement = place_image(
            self._flattened, stage.mask, self._structures, stage.grid.affine, to_scan, shown, source.grid.affine
        )
        return PlacedImage(values, seen, np.linalg.inv(placement.pose) @ source.grid.affine), placement

    def _t1w(self) -> PlacedImage:
        """With its bias field, most of which the T2w shares (Glasser and Van Essen 2011)."""
        values = np.nan_to_num(open_scan(self.inputs.scan_file).intensities()[0])
        return PlacedImage(values, np.ones(values.shape, bool), self._aseg.affine)

    def _values(self, image: PlacedImage, points: FloatArray) -> dict[str, FloatArray]:
        return {"voxels": image.at(points)} | {hemi: image.through_ribbon(each) for hemi, each in self._sheets.items()}

    def _rows(self, name: str, values: FloatArray) -> list[dict[str, Any]]:
        means = means_by_label(values, self._labels[self._labels > 0])
        unmeasured = {row["index"]: row["reason"] for row in self.inputs.structures if row["reason"]}
        return [
            _row(name, *means[number]) | {"atlas": "aseg", "index": number, "region": structure}
            | ({"mean": None, "reason": unmeasured[number]} if number in unmeasured else {})
            for number, (_, structure) in NUMBERS.items()
            if number in means
        ]  # fmt: skip

    def _draw(self, path: Path, image: PlacedImage) -> str:
        stage = self._stage
        own = volumes.Grid(image.values.shape, image.affine)
        shown = volumes.regrid(image.values, own, stage.grid, zero_outside=True)
        darkest, brightest = np.percentile(shown[::2, ::2, ::2][stage.mask[::2, ::2, ::2]], [0.5, 99.5])
        layers = [
            _nuclei_lines(self._structures),
            *surface_lines(self._sheets.values(), np.linalg.inv(stage.grid.affine)),
        ]
        return mosaic.draw_mosaic(path, mosaic.to_bytes((shown - darkest) / (brightest - darkest + 1e-30), 1), layers)


def _nuclei_lines(labels: IntArray) -> mosaic.Layer:
    return mosaic.borders(labels * among(labels, *NUCLEI), {label: STRUCTURES[label].colour for label in NUCLEI})


def _check(placement: Placement) -> None:
    own, mirrored = placement.agreement, placement.mirrored
    figures = f"The two agree by {own:.2f}, and by {mirrored:.2f} if one is mirrored."
    if agrees_better(mirrored, than=own):
        raise ScanError(f"it or the T1w is mirrored left to right. {figures} Convert both again from DICOM.")
    if not agrees_better(own, than=mirrored):
        raise ScanError(f"it does not register to the T1w. {figures} Check that it shows the same person's brain.")


def _ratio(t1w: dict[str, FloatArray], t2w: dict[str, FloatArray]) -> dict[str, FloatArray]:
    return {part: t1w[part] / np.where(t2w[part] > 0, t2w[part], np.nan) for part in t2w}


def _row(image: str, mean: float | None, seen: float) -> dict[str, Any]:
    reason = "the image does not cover it" if mean is None else None
    return {"image": image, "mean": mean, "coverage": seen, "reason": reason}


def _flags(faults: dict[str, str], unclear: list[str], rows: list[dict[str, Any]]) -> dict[str, str]:
    flags = {"unsampled_image": ". ".join(faults.values())} if faults else {}
    if unclear:
        flags["unclear_image"] = f"{' and '.join(unclear)} matched the T1w's folds only faintly"
    if partial := dict.fromkeys(row["image"] for row in rows if row["coverage"] < LEAST_SEEN):
        flags["partial_image"] = f"a part of the brain is not in {' or '.join(partial)}, and has no values"
    return flags


class SampleRegionsInputSpec(StepInputSpec):
    atlas = traits.Str(mandatory=True, hash_files=False, parameter=True, desc="its name in the tables")
    regions = traits.List(traits.Dict, mandatory=True, desc="from Parcellate or ParcellateSphere")
    atlas_files = traits.List(input_file("a file"), mandatory=True, desc="the derivatives of that step")
    sampled_files = traits.List(input_file("a file"), mandatory=True, desc="the derivatives of SampleImages")


class SampleRegions(Step):
    """The mean of each sampled image in each region of an atlas."""

    input_spec = SampleRegionsInputSpec
    output_spec = SamplesOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, rows = self.inputs, []
        atlas_files = {path.name: path for path in map(Path, inputs.atlas_files)}
        for path in map(Path, inputs.sampled_files):
            if not (found := re.fullmatch(r"hemi-(?P<hemi>[LR])_desc-(?P<image>\w+)_sampled\.shape\.gii", path.name)):
                continue
            labels_file = atlas_files[derivatives.SURFACE_LABELS.format(hemi=found["hemi"], atlas=inputs.atlas)]
            means = means_by_label(gifti.read_arrays(path)[0], gifti.read_arrays(labels_file)[0])
            for region in (region for region in inputs.regions if region["hemi"] == found["hemi"]):
                row = _row(found["image"], *means[region["index"]])
                if region["thickness_mm"] is None:
                    row |= {"mean": None, "reason": "half of the region has no cortex"}
                rows.append(row | {key: region[key] for key in ("atlas", "hemi", "index", "region")})
        return {"samples": rows}
