"""How folded the cortex is."""

from pathlib import Path
from typing import Any

from cortiflow.algorithms.morphometry.gyrification import local_gyrification
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.formats.sheets import read_sheets, write_arrays
from cortiflow.interfaces.base import Step, output_file
from cortiflow.interfaces.specs import DerivativesOutputSpec
from cortiflow.interfaces.standard_mesh import MapsInputSpec, write_maps


class GyrificationOutputSpec(DerivativesOutputSpec):
    gyrification_file = output_file("the index at each vertex of both hemispheres")


class Gyrification(Step):
    """The local gyrification index of Schaer et al. (2008)."""

    input_spec = MapsInputSpec
    output_spec = GyrificationOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        sheets = read_sheets(self.inputs.sheets_file)
        sides = in_parallel(lambda sheet: local_gyrification(sheet.pial, sheet.faces), sheets.values())
        maps = {"gyrification": dict(zip(sheets, sides, strict=True))}
        return {
            "gyrification_file": write_arrays(folder / "gyrification.npy", ([side] for side in sides)),
            "derivatives": write_maps(folder, self.inputs, sheets, maps),
        }
