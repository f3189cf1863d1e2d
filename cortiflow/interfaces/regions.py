"""The cortex by the regions of an atlas."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.morphometry.regions import labels_of_ribbon, measure_regions
from cortiflow.algorithms.morphometry.samples import means_by_label
from cortiflow.algorithms.sphere.parcels import carry_parcels
from cortiflow.algorithms.sphere.resampling import MOSTLY_UNMEASURED, unmeasured_shares
from cortiflow.algorithms.surface.parcellation import label_vertices
from cortiflow.algorithms.types import FloatArray, IntArray
from cortiflow.bids_specs import derivatives
from cortiflow.bids_specs.atlases import Regions, read_atlas
from cortiflow.bids_specs.surface_atlases import read_pair
from cortiflow.formats import gifti, volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.formats.sheets import HEMIS, MeasuredSheet, read_folds, read_per_vertex, read_sheets
from cortiflow.formats.spreadsheets import as_text
from cortiflow.interfaces.base import Step, input_file
from cortiflow.interfaces.specs import (
    DerivativesOutputSpec,
    RegisteredInputSpec,
    ScanInputSpec,
    SheetsInputSpec,
    WarpInputSpec,
    read_warp,
)
from cortiflow.template.fsaverage import load_fsaverage5


class RegionsInputSpec(ScanInputSpec, SheetsInputSpec):
    native_ribbon_file = input_file("from ExportCortex")
    folds_file = input_file("from Inflate, for the regions' curvature", mandatory=False)
    gyrification_file = input_file("from Gyrification", mandatory=False)
    atlas = traits.Str(mandatory=True, hash_files=False, parameter=True, desc="its name in file names and tables")


class ParcellateInputSpec(RegionsInputSpec, WarpInputSpec):
    fine_displacement_file = input_file("from RefineWarp, in place of the other", mandatory=False)
    atlas_file = input_file("a label volume in MNI space")
    names_file = input_file("its table, with the columns index and name")


class ParcellateOutputSpec(DerivativesOutputSpec):
    regions = traits.List(traits.Dict, desc="thickness, area, volume and curvature of each region of each hemisphere")


class Parcellate(Step):
    """Label the surfaces and the ribbon by an atlas in the template's volume, and measure each region."""

    input_spec = ParcellateInputSpec
    output_spec = ParcellateOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        sheets, warp = read_sheets(self.inputs.sheets_file), read_warp(self.inputs, self.inputs.fine_displacement_file)
        atlas = read_atlas(Path(self.inputs.atlas_file), Path(self.inputs.names_file))
        labels = {
            hemi: label_vertices(
                warp.into_template(sheet.midthickness.T).T, sheet.thickness > 0, atlas.labels, atlas.affine
            )
            for hemi, sheet in sheets.items()
        }
        return _publish(self.inputs, folder, sheets, labels, atlas.regions)


class ParcellateSphereInputSpec(RegionsInputSpec, RegisteredInputSpec):
    folds_file = input_file("from Inflate")
    left_file = input_file("an .annot or .label.gii on a mesh of fsaverage")
    right_file = input_file("the same for the right hemisphere")
    parcels_file = input_file(
        "if this atlas has been carried over already, as Desikan by RegisterSphere", mandatory=False
    )


class ParcellateSphere(Step):
    """Label the surfaces and the ribbon by an atlas on fsaverage, and measure each region."""

    input_spec = ParcellateSphereInputSpec
    output_spec = ParcellateOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, sheets = self.inputs, read_sheets(self.inputs.sheets_file)
        sides = dict(zip(HEMIS, read_pair(Path(inputs.left_file), Path(inputs.right_file)), strict=True))
        if isdefined(inputs.parcels_file):
            parcels = read_per_vertex(inputs.parcels_file)
            labels = {hemi: np.array([0, *sides[hemi].names])[parcels[hemi]] for hemi in HEMIS}
        else:
            spheres, folds, labels = read_per_vertex(inputs.registered_file), read_folds(inputs.folds_file), {}
            for hemi, sheet in sheets.items():
                own = (spheres[hemi], sheet.white, sheet.faces, folds[hemi].curv, sheet.thickness > 0)
                labels[hemi] = carry_parcels(sides[hemi].labels, load_fsaverage5(hemi), *own)
        regions = Regions(
            sides["L"].names | sides["R"].names, {key: hemi for hemi in HEMIS for key in sides[hemi].names}
        )
        published, spheres = _publish(inputs, folder, sheets, labels, regions), read_per_vertex(inputs.registered_file)
        for hemi, sheet in sheets.items():
            published["regions"] = _without_unmeasured(
                published["regions"], hemi, sides[hemi].labels, sheet, spheres[hemi]
            )
        return published


def _without_unmeasured(
    rows: list[dict[str, Any]], hemi: str, labels: IntArray, sheet: MeasuredSheet, sphere: FloatArray
) -> list[dict[str, Any]]:
    """What is left of a region that is mostly missing does not stand for it."""
    shares = unmeasured_shares(labels, load_fsaverage5(hemi).globe, sphere, sheet.faces, sheet.thickness)
    measures = {"thickness_mm", "area_mm2", "volume_mm3", "curvature_per_mm", "gyrification"}
    missing = {index for index, share in enumerate(shares) if share >= MOSTLY_UNMEASURED}
    return [
        row | dict.fromkeys(measures & row.keys()) if row["hemi"] == hemi and row["index"] in missing else row
        for row in rows
    ]


def _publish(
    inputs: Any, folder: Path, sheets: dict[str, MeasuredSheet], labels: dict[str, IntArray], regions: Regions
) -> dict[str, Any]:
    scan, rows, written = open_scan(inputs.scan_file), [], []
    folds = read_folds(inputs.folds_file) if isdefined(inputs.folds_file) else {}
    folding = read_per_vertex(inputs.gyrification_file) if isdefined(inputs.gyrification_file) else {}
    for hemi, sheet in sheets.items():
        path = folder / derivatives.SURFACE_LABELS.format(hemi=hemi, atlas=inputs.atlas)
        written.append(
            gifti.write_labels(path, hemi, labels[hemi], regions.names_in(hemi, set(np.unique(labels[hemi]))))
        )
        means = means_by_label(folding[hemi], labels[hemi]) if folding else {}
        for row in measure_regions(sheet, labels[hemi], folds[hemi].curv if folds else None):
            row |= {"gyrification": means[row["index"]][0]} if means else {}
            rows.append({"atlas": inputs.atlas, "hemi": hemi, "region": regions.names[row["index"]]} | row)
    ribbon = volumes.read(inputs.native_ribbon_file, labels=True) > 0
    volume = np.zeros(ribbon.shape, np.int16 if max(regions.names) < 2**15 else np.int32)
    volume[ribbon] = labels_of_ribbon(ribbon, scan.grid.affine, sheets, labels)
    written.append(scan.write_like(folder / derivatives.RIBBON_LABELS.format(atlas=inputs.atlas), volume))
    table = folder / derivatives.LABEL_NAMES.format(atlas=inputs.atlas)
    with table.open("w", encoding="utf-8", newline="") as stream:
        lines = [("index", "name"), *((index, as_text(name)) for index, name in regions.unique_names.items())]
        csv.writer(stream, delimiter="\t", lineterminator="\n").writerows(lines)
    return {"regions": rows, "derivatives": [*written, str(table)]}
