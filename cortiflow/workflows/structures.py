"""The structures stage: subcortical labels and the space within the skull."""

from collections.abc import Mapping
from pathlib import Path

from nipype import Node, Workflow

from cortiflow import interfaces
from cortiflow.settings import Parameters
from cortiflow.workflows.tissue import add_tissue_export
from cortiflow.workflows.wiring import WARP, fields, inputnode_with_lesion, same


def init_structures_wf(
    *,
    name: str = "structures",
    lesion_file: Path | None = None,
    shared: Mapping[str, float] | None = None,
    contrast: str = "T1w",
    edits: Mapping[str, Path] | None = None,
    parameters: Parameters | None = None,
) -> Workflow:
    """From the tissue of a scan to its structures, and to tissue maps that agree with them.

    `edits` are inputs of EditStructures.
    """
    taken = (
        "scan_file",
        "conformed_file",
        "priors_file",
        "coverage",
        "fractions_file",
        "gain_file",
        "lesions_file",
        "labels_file",
        "model_file",
        "flattened_file",
    )
    edited, found = (
        ("structures_file", "fractions_file"),
        ("brightness_file", "intracranial_file", "skull_file", "unmeasured", "measures"),
    )
    inputnode = inputnode_with_lesion(*taken, *WARP, "native_mask_file", lesion_file=lesion_file)
    outputnode = fields("outputnode", *edited, *found, "dseg_file", "tissue_files")
    segment = Node(interfaces.SegmentStructures(contrast=contrast), "segment")
    if shared is not None:
        segment.inputs.shared = dict(shared)

    workflow = Workflow(name)
    workflow.connect([(inputnode, segment, same(*taken, *WARP, "lesion_file")), (segment, outputnode, same(*found))])
    final = segment
    if edits:
        final = Node(interfaces.EditStructures(**edits, **(parameters or {}).get("seeds", {})), "edit_structures")
        workflow.connect([
            (inputnode, final, same("conformed_file", "gain_file", "priors_file")),
            (segment, final, same(*edited)),
        ])  # fmt: skip
    workflow.connect([(final, outputnode, same(*edited))])
    add_tissue_export(workflow, contrast, gain=inputnode, fractions=final)
    return workflow
