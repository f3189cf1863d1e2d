"""The mask stage: conform, register the template, fit the model of the head, and extract the brain."""

from collections.abc import Mapping
from pathlib import Path

from nipype import Node, Workflow

from cortiflow import interfaces
from cortiflow.interfaces.base import Step
from cortiflow.interfaces.parameters import tuned
from cortiflow.settings import Parameters
from cortiflow.workflows.wiring import WARP, fields, given, inputnode_with_lesion, same


def init_mask_wf(
    *,
    contrast: str = "T1w",
    method: str = "auto",
    voxel_mm: float = 1.0,
    edits: Mapping[str, Path] | None = None,
    parameters: Parameters | None = None,
    name: str = "mask",
    lesion_file: Path | None = None,
    second_inversion_file: Path | None = None,
    alignment: Step | None = None,
) -> Workflow:
    """From `scan_file` to the conformed image, the registered template, the model and the brain mask.

    `edits` are inputs of FinishMask. With a replacement among them, nothing is extracted. `alignment` takes the
    place of AlignTemplate, and the later stages keep its warp.
    """
    inputnode = inputnode_with_lesion("scan_file", lesion_file=lesion_file)
    outputnode = fields(
        "outputnode",
        "conformed_file",
        "priors_file",
        "coverage",
        "mask_file",
        "native_mask_file",
        "flattened_file",
        "rough_gain_file",
        "model_file",
        "slice_mm",
        *WARP,
    )
    conform = Node(
        interfaces.Conform(voxel_mm=voxel_mm, **given(second_inversion_file=second_inversion_file)), "conform"
    )
    flatten = Node(interfaces.Flatten(), "flatten")
    align = Node(alignment or interfaces.AlignTemplate(contrast=contrast, deform=False), "align")
    model = Node(interfaces.FitHead(), "model")
    finish = Node(interfaces.FinishMask(**(edits or {})), "finish_mask")

    workflow = Workflow(name)
    workflow.connect([
        (inputnode, conform, [("scan_file", "in_file")]),
        (inputnode, flatten, same("lesion_file")),
        (conform, flatten, [("out_file", "in_file")]),
        (flatten, align, [("out_file", "in_file")]),
        (inputnode, model, same("lesion_file")),
        (conform, model, [("out_file", "in_file"), ("slice_mm", "slice_mm")]),
        (flatten, model, [("gain_file", "rough_gain_file")]),
        (align, model, same("priors_file")),
        (inputnode, finish, same("scan_file")),
        (conform, finish, [("out_file", "conformed_file")]),
        (conform, outputnode, [("out_file", "conformed_file"), ("slice_mm", "slice_mm")]),
        (flatten, outputnode, [("out_file", "flattened_file"), ("gain_file", "rough_gain_file")]),
        (align, outputnode, same("coverage")),
        (align if alignment else model, outputnode, same("priors_file", *WARP)),
        (model, outputnode, same("model_file")),
        (finish, outputnode, same("mask_file", "native_mask_file")),
    ])  # fmt: skip
    if not alignment:
        workflow.connect([(conform, align, same("corner_mm"))])
    if "replacement_file" in (edits or {}):
        return workflow

    gate = Node(interfaces.RequireBrain(), "require_brain")
    extract = Node(tuned(method, parameters, contrast=contrast), "extract")
    as_published = (parameters or {}).get(method, {}).get("as_published")  # no paper corrects the bias first
    workflow.connect([
        (align, gate, same("objection")),
        (gate, model, [("passed", "after")]),
        (gate, extract, [("passed", "after")]),
        (conform if as_published else flatten, extract, [("out_file", "in_file")]),
        (extract, finish, same("mask_file", "stripped")),
    ])  # fmt: skip
    if method != "none":
        workflow.connect([(align, extract, same("priors_file")), (model, extract, same("model_file"))])
    return workflow
