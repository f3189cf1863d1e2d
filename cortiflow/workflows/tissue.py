"""The tissue stage: fractions of GM, WM and CSF."""

from collections.abc import Mapping
from pathlib import Path

from nipype import Node, Workflow

from cortiflow import interfaces
from cortiflow.interfaces.parameters import tuned
from cortiflow.settings import Parameters
from cortiflow.workflows.wiring import WARP, fields, inputnode_with_lesion, same


def init_tissue_wf(
    *,
    contrast: str = "T1w",
    method: str = "afcm",
    seeds_file: Path | None = None,
    parameters: Parameters | None = None,
    name: str = "tissue",
    lesion_file: Path | None = None,
    export: bool = True,
    partners: Mapping[str, Path] | None = None,
) -> Workflow:
    """From the outputs of the mask stage to tissue fractions and labels. The structures stage has its own `export`.

    `partners` are a FLAIR or a T2w of the session, by suffix. They join the fit of a T1w.
    """
    taken = ("scan_file", "conformed_file", "flattened_file", "priors_file", "mask_file", "native_mask_file", *WARP)
    inputnode = inputnode_with_lesion(*taken, "slice_mm", "rough_gain_file", "model_file", lesion_file=lesion_file)
    outputnode = fields(
        "outputnode",
        "fractions_file",
        "gain_file",
        "lesions_file",
        "labels_file",
        "dseg_file",
        "tissue_files",
        "flair_file",
    )
    classify = Node(tuned(method, parameters, contrast=contrast), "classify")

    workflow = Workflow(name)
    workflow.connect([
        (inputnode, classify, [("conformed_file", "in_file")]),
        (inputnode, classify, same("mask_file", "model_file", "lesion_file")),
        (inputnode, classify, same("priors_file", "rough_gain_file", "slice_mm")),  # for a fit of its own
        (classify, outputnode, same("gain_file", "lesions_file")),
    ])  # fmt: skip
    for suffix, path in (partners or {}).items():
        coregister = Node(interfaces.Coregister(other_file=path, other_contrast=suffix), f"coregister_{suffix}")
        joined = [("out_file", f"{suffix.lower()}_file"), ("slice_mm", f"{suffix.lower()}_slice_mm")]
        workflow.connect([
            (inputnode, coregister, same("scan_file", "flattened_file", "mask_file", "priors_file", "affine_file")),
            (coregister, classify, joined),
        ])  # fmt: skip
        if suffix == "FLAIR":
            workflow.connect([(coregister, outputnode, [("out_file", "flair_file")])])
    final = classify
    if seeds_file:
        final = Node(tuned("seeds", parameters, seeds_file=seeds_file), "apply_seeds")
        workflow.connect([
            (inputnode, final, same("conformed_file")),
            (classify, final, same("fractions_file", "gain_file", "labels_file")),
        ])  # fmt: skip
    workflow.connect([(final, outputnode, same("fractions_file", "labels_file"))])
    if export:
        add_tissue_export(workflow, contrast, gain=classify, fractions=final)
    return workflow


def add_tissue_export(workflow: Workflow, contrast: str, *, gain: Node, fractions: Node) -> None:
    export = Node(interfaces.ExportTissue(contrast=contrast), "export_tissue")
    workflow.connect([
        (workflow.get_node("inputnode"), export, same("scan_file", "native_mask_file")),
        (gain, export, same("gain_file")),
        (fractions, export, same("fractions_file")),
        (export, workflow.get_node("outputnode"), [("labels_file", "dseg_file"), ("derivatives", "tissue_files")]),
    ])  # fmt: skip
