"""What a session takes from its subject's template."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from nipype import Node, Workflow

from cortiflow import interfaces
from cortiflow.bids_specs.atlases import AtlasFiles
from cortiflow.bids_specs.surface_atlases import SurfaceAtlasFiles
from cortiflow.interfaces.base import Step
from cortiflow.workflows.cortex import measure_cortex
from cortiflow.workflows.wiring import EVIDENCE, GATE, SPHERE, SURFACES, WARP, WARPS, fields, same


@dataclass(frozen=True)
class Base:
    """The processed template, as one session sees it."""

    outputs: Mapping[str, Any]  # of its nodes, by their names
    pose: list[list[float]]

    def alignment(self, contrast: str = "T1w") -> interfaces.CarryAlignment:
        model, made = self.outputs["model"], self.outputs["subject_template"]
        warp = {field: getattr(model, field) for field in WARP}
        fit = model.measures["template_fit"]
        return interfaces.CarryAlignment(
            pose=self.pose, fit=fit, sessions=len(made.poses), doubts=made.flags, contrast=contrast, **warp
        )

    def refinement(self) -> interfaces.RefineWarp:
        """All sessions share it."""
        taken = {field: getattr(self.outputs["model"], field) for field in ("model_file", *WARP)}
        if "surfaces" in self.outputs:
            taken["sheets_file"] = self.outputs["surfaces"].sheets_file
            taken["registered_file"] = self.outputs["register_sphere"].registered_file
        return interfaces.RefineWarp(**taken)

    def follow(self, interface: type[Step], source: str, *names: str) -> Step:
        """A step with the template's image, and with these outputs of one of its nodes."""
        edited = self.outputs.get("edit_structures") if source == "segment" else None
        taken = {name: getattr(edited, name, None) or getattr(self.outputs[source], name) for name in names}
        taken |= {"conformed_file": self.outputs["conform"].out_file, "gain_file": self.outputs["classify"].gain_file}
        return interface(pose=self.pose, **{f"template_{name}": path for name, path in taken.items()})


def init_session_cortex_wf(
    base: Base, atlases: Sequence[AtlasFiles | SurfaceAtlasFiles], spaces: Sequence[str], *, gyrification: bool = False
) -> Workflow:
    """In place of `init_cortex_wf`, with the same outputs."""
    found, registered = base.outputs, base.outputs["register_sphere"]
    inputnode = fields("inputnode", "scan_file", "coverage", "native_mask_file", *EVIDENCE, *WARPS)
    outputnode = fields("outputnode", "native_ribbon_file", "holes", *SURFACES, *SPHERE)
    outputnode.inputs.holes = list(found["fill"].holes)
    gate = Node(interfaces.CheckCortex(), "check_cortex")
    follow = Node(
        interfaces.FollowSurfaces(pose=base.pose, template_sheets_file=found["surfaces"].sheets_file), "surfaces"
    )
    inflate = Node(interfaces.Inflate(), "inflate")
    share = Node(interfaces.ShareSphere(sphere_file=found["spherical_map"].sphere_file), "share_sphere")
    share.inputs.trait_set(
        registered_file=registered.registered_file,
        parcels_file=registered.parcels_file,
        quality=registered.measures | found["fill"].measures,
        doubts=registered.flags,
    )

    workflow = Workflow("cortex")
    workflow.connect([
        (inputnode, gate, same("scan_file", "coverage")),
        (gate, follow, GATE),
        (inputnode, follow, same(*EVIDENCE)),
        (follow, inflate, same("sheets_file")),
        (follow, share, same("sheets_file")),
        (follow, outputnode, same(*SURFACES)),
        (inflate, outputnode, same("folds_file")),
        (share, outputnode, same("sphere_file", "registered_file", "parcels_file")),
    ])  # fmt: skip
    measure_cortex(workflow, follow, inflate, share, atlases, spaces, gyrification=gyrification)
    return workflow
