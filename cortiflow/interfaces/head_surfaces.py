"""The surfaces of a boundary element model, as MNE-Python reads them from FreeSurfer's subject folder."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.head.layers import head_layers
from cortiflow.formats import freesurfer, volumes
from cortiflow.interfaces.base import Step, StepInputSpec, input_file
from cortiflow.interfaces.freesurfer import MAKER, SubjectFilesOutputSpec
from cortiflow.template.fsaverage import load_fsaverage5

_MOST_UNSEEN = 0.01


class ExportHeadSurfacesInputSpec(StepInputSpec):
    flattened_file = input_file("from Flatten")
    skull_file = input_file("from SegmentStructures; a stripped or cut scan has none", mandatory=False)
    centre_mm = traits.List(traits.Float, mandatory=True, desc="from ExportFreeSurfer")


class ExportHeadSurfaces(Step):
    """Inner skull, outer skull and scalp: closed, nested, and with the mesh of an icosahedron."""

    input_spec = ExportHeadSurfacesInputSpec
    output_spec = SubjectFilesOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, globe, centre = self.inputs, load_fsaverage5("L").globe, np.array(self.inputs.centre_mm)
        if not isdefined(inputs.skull_file):
            cause = "there are no skull and scalp surfaces, since the scan is stripped or its skull is cut"
            return {"subject_files": [], "flags": {"no_scalp": cause}}
        skull, head = (
            (volumes.read(path), volumes.grid_of(path).affine) for path in (inputs.skull_file, inputs.flattened_file)
        )
        layers, written = head_layers(*skull, *head, globe.vertices, globe.faces), []
        for name in ("inner_skull", "outer_skull", "outer_skin"):
            written.append(path := folder / f"bem__{name}.surf")
            freesurfer.write_surface(
                path, getattr(layers, name) - centre, globe.faces, freesurfer.conformed_grid(centre), MAKER
            )
        cause = (
            f"the scalp is blanked or out of view over {layers.unseen:.0%} of the head; its surface is a guess there"
        )
        return {
            "subject_files": list(map(str, written)),
            "flags": {"no_scalp": cause} if layers.unseen > _MOST_UNSEEN else {},
        }
