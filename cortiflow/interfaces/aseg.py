"""The structures as they are published: on the scan's grid, in agreement with the surfaces, and with their volumes."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.morphometry.regions import labels_of_ribbon
from cortiflow.algorithms.numerics.layout import in_file_order
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.numerics.threads import Task, in_parallel
from cortiflow.algorithms.structures.labels import (
    CORTICES,
    NUMBERS,
    STRUCTURES,
    left_share_of_lesions,
    parcel_numbers,
    within_surfaces,
)
from cortiflow.algorithms.structures.plausibility import structure_flags
from cortiflow.algorithms.structures.volumes import volumes_ml
from cortiflow.algorithms.types import CSF, IntArray
from cortiflow.bids_specs import derivatives
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import ScanFile, open_scan
from cortiflow.formats.sheets import HEMIS, MeasuredSheet, read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, input_file, output_file
from cortiflow.interfaces.specs import DerivativesOutputSpec, ScanInputSpec
from cortiflow.template.fsaverage import desikan_table

Sheets = dict[str, MeasuredSheet]
Table = dict[int, tuple[str, tuple[int, ...]]]  # each number's name and colour


class ExportStructuresInputSpec(ScanInputSpec):
    structures_file = input_file("from SegmentStructures")
    brightness_file = input_file("from SegmentStructures")
    unmeasured = traits.Dict(traits.Int, traits.Str, usedefault=True, hash_files=False, desc="from SegmentStructures")
    followed = traits.Dict(traits.Int, traits.Float, usedefault=True, desc="from FollowNuclei; these volumes win")
    dseg_file = input_file("from ExportTissue")
    sheets_file = input_file("from a cortex method; with it, the next four are needed too", mandatory=False)
    ribbon_file = input_file("from a cortex method", mandatory=False)
    interior_file = input_file("from a cortex method", mandatory=False)
    native_ribbon_file = input_file("from ExportCortex", mandatory=False)
    parcels_file = input_file("from RegisterSphere", mandatory=False)


class ExportStructuresOutputSpec(DerivativesOutputSpec):
    labels_file = output_file("desc-aseg_dseg")
    parcels_file = output_file("desc-aparcaseg_dseg, if there are surfaces")
    structures = traits.List(traits.Dict, desc="the volume of each structure")


class ExportStructures(Step):
    """FreeSurfer's aseg, and with the surfaces its aparc+aseg; their tables; and the volumes."""

    input_spec = ExportStructuresInputSpec
    output_spec = ExportStructuresOutputSpec
    aside = survives_gate = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs = self.inputs
        scan, grid = open_scan(inputs.scan_file), volumes.grid_of(inputs.structures_file)
        labels = volumes.read(inputs.structures_file, labels=True)
        sheets = read_sheets(inputs.sheets_file) if isdefined(inputs.sheets_file) else None
        interior = volumes.read(inputs.interior_file, grid, labels=True) if sheets else np.zeros_like(labels)
        measuring = Task(lambda: self._volumes(labels, interior, grid, sheets))
        dseg = volumes.read(inputs.dseg_file, labels=True)
        box = bounding_box(dseg > 0, 0.0, scan.grid.spacing)
        dseg, part = dseg[box], scan.grid.cropped(box)
        native = volumes.regrid(labels, grid, part, labels=True, zero_outside=True) * (dseg > 0)
        parcelled = {}
        if sheets:
            inside = volumes.regrid(interior, grid, part, labels=True, zero_outside=True)
            native, aparc = self._with_cortex(native, dseg, inside, part, sheets)
            parcelled = {derivatives.APARC_ASEG: (aparc, aseg_table() | parcel_table())}
        images = {derivatives.ASEG: (native, aseg_table())} | parcelled
        written = in_parallel(lambda tail: _write(folder / tail, scan, box, *images[tail]), images)
        found: dict[str, Any] = {}
        if sheets:
            found = {
                "parcels_file": written[1][0],
                "details": {"lesions_left": left_share_of_lesions(labels, interior)},
            }
        measured = measuring.result()
        rows = [
            {
                "index": number,
                "structure": name,
                "volume_ml": measured.get(number),
                "reason": inputs.unmeasured.get(number),
            }
            for number, (_, name) in NUMBERS.items()
        ]
        return found | {
            "labels_file": written[0][0],
            "derivatives": [path for pair in written for path in pair],
            "structures": rows,
            "flags": structure_flags(measured),
        }

    def _volumes(
        self, labels: IntArray, interior: IntArray, grid: volumes.Grid, sheets: Sheets | None
    ) -> dict[int, float]:
        inputs, enclosed = self.inputs, {}
        if sheets:
            ribbon = volumes.read(inputs.ribbon_file, grid) > 0.5
            labels = within_surfaces(labels, ribbon, interior, np.ones_like(ribbon)) + ribbon * np.uint8(CORTICES[0])
            enclosed = {
                number: float(sheets[hemi].volumes.sum()) / 1000 for number, hemi in zip(CORTICES, HEMIS, strict=True)
            }
        measured = volumes_ml(labels, volumes.read(inputs.brightness_file), grid.spacing) | enclosed | inputs.followed
        return {number: volume for number, volume in measured.items() if number not in inputs.unmeasured}

    def _with_cortex(
        self, labels: IntArray, dseg: IntArray, interior: IntArray, part: volumes.Grid, sheets: Sheets
    ) -> tuple[IntArray, IntArray]:
        """The aseg and the aparc+aseg, on a `part` of the scan's grid."""
        inputs = self.inputs
        ribbon = volumes.read_mask(inputs.native_ribbon_file, part)
        aseg = within_surfaces(labels, ribbon, interior, (dseg > 0) & (dseg != CSF + 1))
        parcels = read_per_vertex(inputs.parcels_file)
        numbers = {hemi: parcel_numbers(parcels[hemi], side) for side, hemi in enumerate(HEMIS)}
        aparc = aseg.astype(np.int16)
        aparc[ribbon] = labels_of_ribbon(ribbon, part.affine, sheets, numbers)
        aseg[ribbon] = np.take(CORTICES, aparc[ribbon] // 1000 - 1)
        return aseg, aparc


def aseg_table() -> Table:
    return {number: (name, STRUCTURES[label].colour) for number, (label, name) in NUMBERS.items()}


def parcel_table() -> Table:
    return {
        int(parcel_numbers(np.array(key), side)): (f"ctx-{hemi.lower()}h-{name}", colour)
        for side, hemi in enumerate(HEMIS)
        for key, (name, colour) in ({0: ("unknown", (25, 5, 25))} | desikan_table()).items()
    }


def _write(stem: Path, scan: ScanFile, box: tuple[slice, ...], labels: IntArray, table: Table) -> list[str]:
    volume = np.zeros(scan.grid.shape, labels.dtype, order="F")
    volume[box] = in_file_order(labels)
    rows = (f"{number}\t{name}\t#{bytes(colour).hex()}\n" for number, (name, colour) in sorted(table.items()))
    stem.with_suffix(".tsv").write_text("index\tname\tcolor\n" + "".join(rows))
    return [scan.write_like(stem.with_suffix(".nii.gz"), volume), str(stem.with_suffix(".tsv"))]
