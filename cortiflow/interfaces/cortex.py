"""What every cortex method starts from: the filled hemispheres and the boundary likelihoods."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.cortex.fill import Filled, fill
from cortiflow.algorithms.cortex.local_operator import local_operator
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.structures.labels import without_sides
from cortiflow.formats import volumes
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.specs import FractionsInputSpec, PriorsInputSpec
from cortiflow.template import load_atlas


class FillInputSpec(FractionsInputSpec, PriorsInputSpec):
    structures_file = input_file("from SegmentStructures; without it, the atlas's are taken", mandatory=False)


class FillOutputSpec(StepOutputSpec):
    filled_file = output_file(
        "four 8-bit volumes: each hemisphere's space and its white matter (1 left, 2 right), "
        "the filled white fraction in 255ths, and where grey matter is cortex"
    )
    holes = traits.List(traits.Int, desc="the topological defects of the left and the right side")


class Fill(Step):
    """Part the hemispheres, drop cerebellum and brainstem, and fill ventricles and deep nuclei."""

    input_spec = FillInputSpec
    output_spec = FillOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        grid = volumes.grid_of(self.inputs.fractions_file)
        inputs = self.inputs
        if isdefined(inputs.structures_file):
            structures = without_sides(volumes.read(inputs.structures_file, grid, labels=True))
        else:
            structures = PlacedAtlas.at(load_atlas(), volumes.read(inputs.priors_file, grid)).likeliest
        rightward_mm = volumes.read(inputs.priors_file, grid, only=0)
        filled = fill(volumes.read(inputs.fractions_file), structures, rightward_mm, grid.spacing)
        parts = (filled.hemispheres, filled.white, np.rint(255 * filled.white_fraction), filled.cortical)
        stacked = np.stack([part.astype(np.uint8) for part in parts])
        return {
            "filled_file": volumes.write(folder / "filled.nii.gz", stacked, grid),
            "measures": {"topology_repairs": filled.repairs, "surface_holes": sum(filled.holes)},
            "holes": list(filled.holes),
        }


def read_filled(path: str, grid: volumes.Grid) -> Filled:
    hemispheres, white, fraction, cortical = volumes.read(path, grid, labels=True)
    return Filled(hemispheres, white, fraction / np.float32(255), cortical > 0)


class LocalOperatorOutputSpec(StepOutputSpec):
    inner_file = output_file("the likelihood, 0 to 1, of the boundary between WM and GM")
    outer_file = output_file("the likelihood, 0 to 1, of the boundary between GM and CSF")


class LocalOperator(Step):
    """The likelihood of the inner and the outer boundary of the cortex (Chen 2007)."""

    input_spec = FractionsInputSpec
    output_spec = LocalOperatorOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        grid = volumes.grid_of(self.inputs.fractions_file)
        inner, outer = local_operator(volumes.read(self.inputs.fractions_file))
        return {
            "inner_file": volumes.write_fractions(folder / "inner.nii.gz", inner, grid),
            "outer_file": volumes.write_fractions(folder / "outer.nii.gz", outer, grid),
        }
