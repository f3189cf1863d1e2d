"""A subject folder that FreeSurfer's readers open."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.freesurfer import MGHImage
from nibabel.freesurfer.io import write_morph_data
from nipype.interfaces.base import traits

from cortiflow.algorithms.morphometry.regions import labels_of_ribbon
from cortiflow.algorithms.morphometry.white_matter import grey_white_contrast, parcellate_white_matter
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.algorithms.sphere.parcels import carry_parcels
from cortiflow.algorithms.sphere.resampling import MOSTLY_UNMEASURED, unmeasured_shares
from cortiflow.algorithms.structures.labels import (
    CALLOSUM_PARTS,
    CORTICES,
    WHITES,
    Label,
    among,
    left_share_of_lesions,
    parcel_numbers,
)
from cortiflow.algorithms.surface.mesh import vertex_areas
from cortiflow.algorithms.types import IntArray, volume_ml
from cortiflow.bids_specs.atlases import BUILT_IN
from cortiflow.bids_specs.surface_atlases import Side, read_pair
from cortiflow.exports.freesurfer_stats import (
    brain_measures,
    further_measures,
    write_aparc_stats,
    write_aseg_stats,
    write_wmparc_stats,
)
from cortiflow.formats import freesurfer, volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.formats.sheets import read_folds, read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.specs import (
    FoldsInputSpec,
    GainInputSpec,
    NativeMaskInputSpec,
    RegisteredInputSpec,
    ScanInputSpec,
    SheetsInputSpec,
)
from cortiflow.interfaces.sphere import RADIUS_MM
from cortiflow.template.fsaverage import MNI305_TO_MNI152, desikan_table, load_fsaverage5
from cortiflow.version import __version__

MAKER = "Cortiflow"
_WHITE_LEVEL, _FILLED_LEVEL = 110, 250  # FreeSurfer's, of white matter and of what its wm.mgz has filled in
_DESTRIEUX_WALL, _DESTRIEUX_OFFSETS = 42, {"L": 11100, "R": 12100}  # its medial wall, and its numbers in a volume
Place = Callable[[str], Path]


class ExportFreeSurferInputSpec(
    ScanInputSpec, NativeMaskInputSpec, GainInputSpec, SheetsInputSpec, FoldsInputSpec, RegisteredInputSpec
):
    affine_file = input_file("from AlignTemplate")
    interior_file = input_file("from a cortex method")
    sphere_file = input_file("from SphericalMap")
    parcels_file = input_file("from RegisterSphere")
    aparc_file = input_file("from ExportStructures")
    structures = traits.List(traits.Dict, mandatory=True, hash_files=False, desc="from ExportStructures")
    measures = traits.Dict(traits.Str, traits.Float, usedefault=True, desc="from SegmentStructures")
    holes = traits.List(traits.Int, usedefault=True, desc="from Fill")
    subject = traits.Str(mandatory=True, hash_files=False, desc="its name")


class SubjectFilesOutputSpec(StepOutputSpec):
    subject_files = traits.List(output_file("named by its place in the folder, with __ for /"))


class ExportFreeSurferOutputSpec(SubjectFilesOutputSpec):
    centre_mm = traits.List(traits.Float, desc="the scanner coordinates of the surfaces' origin")


class ExportFreeSurfer(Step):
    """Conformed volumes, surfaces in their coordinates, labels and statistics."""

    input_spec = ExportFreeSurferInputSpec
    output_spec = ExportFreeSurferOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, written = self.inputs, []

        def place(name: str) -> Path:
            written.append(folder / name.replace("/", "__"))
            return written[-1]

        native = open_scan(inputs.scan_file).grid
        box = bounding_box(volumes.read_mask(inputs.native_mask_file, native), 0.0, native.spacing)
        middle = np.array(
            [[(part.start + part.stop) // 2] for part in box], float
        )  # a voxel's centre: 1 mm scans are copied
        grid = freesurfer.conformed_grid(transform(native.affine, middle)[:, 0])
        aparc, aseg, image, interior = self._write_volumes(place, grid)
        to_mni305 = np.linalg.inv(np.loadtxt(inputs.affine_file) @ MNI305_TO_MNI152)
        freesurfer.write_transform(place("mri/transforms/talairach.xfm"), to_mni305, MAKER)
        freesurfer.write_lta(place("mri/transforms/talairach.lta"), to_mni305, grid, MAKER)
        place("scripts/recon-all.log").write_text(
            f"Made by {MAKER}. recon-all has not run; some readers need this file.\n"
        )
        place("scripts/build-stamp.txt").write_text(f"{MAKER.lower()}-{__version__}\n")

        measured = {row["index"]: np.nan if row["volume_ml"] is None else row["volume_ml"] for row in inputs.structures}
        measures = brain_measures(measured, inputs.measures.get("icv_ml"), left_share_of_lesions(aseg, interior))
        mask_ml = volume_ml(volumes.read_mask(inputs.native_mask_file, native), native.spacing)
        fields = {
            "generating_program": MAKER,
            "note": "made by Cortiflow, not by FreeSurfer",
            "subjectname": inputs.subject,
        }
        further = further_measures(measures, mask_ml, inputs.holes)
        write_aseg_stats(place("stats/aseg.stats"), fields, measures + further, measured, aseg, image)
        sheets, parcels = read_sheets(inputs.sheets_file), read_per_vertex(inputs.parcels_file)
        wmparc = parcellate_white_matter(aparc, interior, grid.affine, [*sheets.values()], [*parcels.values()])
        freesurfer.write_volume(place("mri/wmparc.mgz"), wmparc, grid)
        write_wmparc_stats(place("stats/wmparc.stats"), fields, measures, wmparc, image)
        finer = self._write_surfaces(place, grid, fields, measures, image)
        ribbon, a2009s = among(aseg, *CORTICES), aseg.astype(np.int32)
        numbers = {hemi: labels + _DESTRIEUX_OFFSETS[hemi] for hemi, labels in finer.items()}
        a2009s[ribbon] = labels_of_ribbon(ribbon, grid.affine, sheets, numbers)
        freesurfer.write_volume(place("mri/aparc.a2009s+aseg.mgz"), a2009s, grid)
        return {"subject_files": list(map(str, written)), "centre_mm": freesurfer.centre_of(grid).tolist()}

    def _write_volumes(self, place: Place, grid: volumes.Grid) -> tuple[IntArray, IntArray, IntArray, IntArray]:
        inputs, scan = self.inputs, open_scan(self.inputs.scan_file)
        native = np.nan_to_num(scan.intensities()[0]).astype(np.float32)
        freesurfer.write_volume(place("mri/rawavg.mgz"), native, scan.grid)
        raw = np.maximum(volumes.regrid(native, scan.grid, grid, zero_outside=True), 0)
        corrected = raw / volumes.read(inputs.gain_file, grid)
        aparc, interior = (
            volumes.read(path, grid, labels=True, zero_outside=True)
            for path in (inputs.aparc_file, inputs.interior_file)
        )
        aseg = np.where(aparc >= 1000, np.where(aparc >= 2000, CORTICES[1], CORTICES[0]), aparc).astype(np.uint8)
        white = among(aseg, *WHITES, Label.LESION, *CALLOSUM_PARTS)
        orig, image = (
            np.clip(np.rint(each * (_WHITE_LEVEL / np.median(each[white]))), 0, 255).astype(np.uint8)
            for each in (raw, corrected)
        )
        cortex = among(aseg, *CORTICES)
        for name, volume in {
            "orig": orig,
            **dict.fromkeys(("T1", "nu", "orig_nu"), image),
            **dict.fromkeys(("brainmask", "brain", "norm"), image * volumes.read_mask(inputs.native_mask_file, grid)),
            "aseg": aseg.astype(np.int32),
            "aparc+aseg": aparc.astype(np.int32),
            "ribbon": np.where(cortex, aseg, interior),
            "wm": np.where(white, image, np.uint8(_FILLED_LEVEL) * ((interior > 0) & ~cortex)),
        }.items():
            freesurfer.write_volume(place(f"mri/{name}.mgz"), volume, grid)
        return aparc, aseg, image, interior

    def _write_surfaces(
        self, place: Place, grid: volumes.Grid, fields: dict[str, str], measures: list[Any], image: IntArray
    ) -> dict[str, IntArray]:
        """Returns the Destrieux region of each vertex."""
        destrieux, finer = _destrieux(), {}
        inputs, centre = self.inputs, freesurfer.centre_of(grid)
        spheres, registered, parcels = map(
            read_per_vertex, (inputs.sphere_file, inputs.registered_file, inputs.parcels_file)
        )
        table: dict[int, Any] = {0: ("unknown", (25, 5, 25)), 4: ("corpuscallosum", (120, 70, 50))}
        table |= {int(parcel_numbers(np.array(key), 0)) % 1000: entry for key, entry in desikan_table().items()}
        for (hemi, sheet), folds in zip(
            read_sheets(inputs.sheets_file).items(), read_folds(inputs.folds_file).values(), strict=True
        ):
            side, cortical = f"{hemi.lower()}h", sheet.thickness > 0
            for name, vertices in {
                "white": sheet.white - centre,
                "smoothwm": sheet.white - centre,
                "midthickness": sheet.midthickness - centre,
                "pial": sheet.pial - centre,
                "inflated": folds.inflated,
                "sphere": RADIUS_MM * spheres[hemi],
                "sphere.reg": RADIUS_MM * registered[hemi],
            }.items():
                freesurfer.write_surface(place(f"surf/{side}.{name}"), vertices, sheet.faces, grid, MAKER)
            area = vertex_areas(sheet.white, sheet.faces)
            for name, values in {
                "thickness": sheet.thickness,
                "curv": folds.curv,
                "sulc": folds.sulc,
                "area": area,
            }.items():
                write_morph_data(place(f"surf/{side}.{name}"), values, len(sheet.faces))
            contrast = grey_white_contrast(sheet, image, grid.affine)[:, None, None]
            place(f"surf/{side}.w-g.pct.mgh").write_bytes(MGHImage(contrast, np.eye(4)).to_bytes())
            rows = np.where(parcels[hemi] > 0, parcel_numbers(parcels[hemi], 0) % 1000, -1)
            freesurfer.write_annotation(place(f"label/{side}.aparc.annot"), rows, dict(sorted(table.items())))
            freesurfer.write_label(
                place(f"label/{side}.cortex.label"), np.flatnonzero(cortical), sheet.white - centre, inputs.subject
            )
            standard = load_fsaverage5(hemi)
            labels, names = destrieux[hemi]
            own = (registered[hemi], sheet.white, sheet.faces, folds.curv, cortical)
            finer[hemi] = carry_parcels(labels, standard, *own)
            freesurfer.write_annotation(
                place(f"label/{side}.aparc.a2009s.annot"),
                np.where(finer[hemi] > 0, finer[hemi], -1),
                _destrieux_table(names),
            )
            desikan = {key: name for key, (name, _) in desikan_table().items()}
            for atlas, on_standard, found, regions in (
                ("aparc", standard.parcels, parcels[hemi], desikan),
                ("aparc.a2009s", labels, finer[hemi], names),
            ):
                shares = unmeasured_shares(on_standard, standard.globe, registered[hemi], sheet.faces, sheet.thickness)
                measured = found * (shares < MOSTLY_UNMEASURED)[found]
                path = place(f"stats/{side}.{atlas}.stats")
                write_aparc_stats(path, fields | {"hemi": side}, measures, sheet, folds.curv, measured, regions)
        return finer


def _destrieux() -> dict[str, Side]:
    """On fsaverage5, with FreeSurfer's numbers, which are the same on both sides."""
    left, right = read_pair(*BUILT_IN["destrieux"])
    shift = min(right.names) - min(left.names)
    return {"L": left, "R": Side(np.maximum(right.labels - shift, 0), left.names)}


def _destrieux_table(names: dict[int, str]) -> dict[int, Any]:
    """An annotation tells its regions by their colours, so each has its own."""
    named = {0: "Unknown", _DESTRIEUX_WALL: "Medial_wall"} | names
    return {key: (named[key], (25 + 3 * key, 20 + 53 * key % 220, 20 + 97 * key % 220)) for key in sorted(named)}
