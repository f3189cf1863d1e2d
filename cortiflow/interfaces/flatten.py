"""The first bias correction."""

from pathlib import Path
from typing import Any

from cortiflow.algorithms.bias.flatten import flatten
from cortiflow.formats import volumes
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.lesion_masks import LesionInputSpec, empty_edits, read_lesion


class FlattenInputSpec(LesionInputSpec):
    in_file = input_file("a conformed head or stripped brain")


class FlattenOutputSpec(StepOutputSpec):
    out_file = output_file("the image without most of its bias, and with the user's lesion painted over")
    gain_file = output_file("that bias, at every second voxel")


class Flatten(Step):
    """Remove enough of the bias field that the template and the brain can be found."""

    input_spec = FlattenInputSpec
    output_spec = FlattenOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        grid = volumes.grid_of(self.inputs.in_file)
        flat, gain = flatten(volumes.read(self.inputs.in_file), grid.spacing, lesion := read_lesion(self.inputs, grid))
        return {
            "out_file": volumes.write_intensities(folder / "flattened.nii", flat, grid),
            "gain_file": volumes.write_intensities(folder / "gain.nii", gain[::2, ::2, ::2], grid.every(2)),
            "flags": empty_edits({str(self.inputs.lesion_file): lesion}),
        }
