"""One workflow for each stage, with an `inputnode` and an `outputnode`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nipype import IdentityInterface, Node, Workflow

from cortiflow import interfaces
from cortiflow.bids_specs.atlases import DESIKAN, AtlasFiles, find_atlas
from cortiflow.bids_specs.surface_atlases import SurfaceAtlasFiles
from cortiflow.interfaces.base import Step
from cortiflow.interfaces.parameters import tuned
from cortiflow.settings import Parameters

WARP = ("affine_file", "displacement_file")
SURFACES = ("ribbon_file", "interior_file", "sheets_file")
EVIDENCE = ("conformed_file", "gain_file", "fractions_file", "structures_file")  # what surfaces are fitted to
GATE = [("passed", "after"), ("refusal", "refusal")]
SPHERE = ("folds_file", "sphere_file", "registered_file", "parcels_file")


def fields(name: str, *names: str) -> Node:
    return Node(IdentityInterface(list(names)), name)


def same(*names: str) -> list[tuple[str, str]]:
    return [(name, name) for name in names]


def _given(**paths: Path | None) -> dict[str, Path]:
    return {name: path for name, path in paths.items() if path}


def _inputnode(*names: str, lesion_file: Path | None) -> Node:
    """The lesion mask may be given as an argument, or be connected."""
    node = fields("inputnode", *names, "lesion_file")
    node.inputs.trait_set(**_given(lesion_file=lesion_file))
    return node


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
    """From `scan_file` to the conformed image, the registered template and the brain mask.

    `edits` are inputs of FinishMask. With a replacement among them, nothing is extracted. `alignment` takes the
    place of AlignTemplate.
    """
    inputnode = _inputnode("scan_file", lesion_file=lesion_file)
    outputnode = fields(
        "outputnode",
        "conformed_file",
        "priors_file",
        "coverage",
        "mask_file",
        "native_mask_file",
        "flattened_file",
        "slice_mm",
        *WARP,
    )
    conform = Node(
        interfaces.Conform(voxel_mm=voxel_mm, **_given(second_inversion_file=second_inversion_file)), "conform"
    )
    flatten = Node(interfaces.Flatten(), "flatten")
    align = Node(alignment or interfaces.AlignTemplate(contrast=contrast), "align")
    finish = Node(interfaces.FinishMask(**(edits or {})), "finish_mask")

    workflow = Workflow(name)
    workflow.connect([
        (inputnode, conform, [("scan_file", "in_file")]),
        *((inputnode, node, same("lesion_file")) for node in ([flatten] if alignment else [flatten, align])),
        (conform, flatten, [("out_file", "in_file")]),
        (flatten, align, [("out_file", "in_file")]),
        *[(conform, align, same("corner_mm"))] * (not alignment),
        (inputnode, finish, same("scan_file")),
        (conform, finish, [("out_file", "conformed_file")]),
        (conform, outputnode, [("out_file", "conformed_file"), *same("slice_mm")]),
        (flatten, outputnode, [("out_file", "flattened_file")]),
        (align, outputnode, same("priors_file", "coverage", *WARP)),
        (finish, outputnode, same("mask_file", "native_mask_file")),
    ])  # fmt: skip
    if "replacement_file" not in (edits or {}):
        gate = Node(interfaces.RequireBrain(), "require_brain")
        extract = Node(tuned(method, parameters, contrast=contrast), "extract")
        published = getattr(extract.inputs, "as_published", False)  # no paper corrects the bias first
        workflow.connect([
            (align, gate, same("objection")),
            (gate, extract, [("passed", "after")]),
            (conform if published else flatten, extract, [("out_file", "in_file")]),
            (extract, finish, same("mask_file", "stripped")),
        ])  # fmt: skip
        if extract.inputs.trait("priors_file"):
            workflow.connect([(align, extract, same("priors_file"))])
    return workflow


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
    inputnode = _inputnode(*taken, "slice_mm", lesion_file=lesion_file)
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
        (inputnode, classify, [("conformed_file", "in_file"), *same("mask_file", "priors_file", "lesion_file", *WARP)]),
        (inputnode, classify, same("slice_mm")),
        (classify, outputnode, same("gain_file", "lesions_file")),
    ])  # fmt: skip
    for suffix, path in (partners or {}).items():
        coregister = Node(interfaces.Coregister(other_file=path, other_contrast=suffix), f"coregister_{suffix}")
        given = [("out_file", f"{suffix.lower()}_file"), ("slice_mm", f"{suffix.lower()}_slice_mm")]
        workflow.connect([
            (inputnode, coregister, same("scan_file", "flattened_file", "mask_file", "priors_file", "affine_file")),
            (coregister, classify, given),
            *[(coregister, outputnode, [("out_file", "flair_file")])] * (suffix == "FLAIR"),
        ])  # fmt: skip
    final = classify
    if seeds_file:
        final = Node(tuned("seeds", parameters, seeds_file=seeds_file), "apply_seeds")
        workflow.connect([
            (inputnode, final, same("conformed_file")),
            (classify, final, same("fractions_file", "gain_file", "labels_file")),
        ])  # fmt: skip
    workflow.connect([(final, outputnode, same("fractions_file", "labels_file"))])
    if export:
        _export_tissue(workflow, contrast, gain=classify, fractions=final)
    return workflow


def _export_tissue(workflow: Workflow, contrast: str, *, gain: Node, fractions: Node) -> None:
    export = Node(interfaces.ExportTissue(contrast=contrast), "export_tissue")
    workflow.connect([
        (workflow.get_node("inputnode"), export, same("scan_file", "native_mask_file")),
        (gain, export, same("gain_file")),
        (fractions, export, same("fractions_file")),
        (export, workflow.get_node("outputnode"), [("labels_file", "dseg_file"), ("derivatives", "tissue_files")]),
    ])  # fmt: skip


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
        "flattened_file",
    )
    edited, given = (
        ("structures_file", "fractions_file"),
        ("brightness_file", "intracranial_file", "skull_file", "unmeasured", "measures"),
    )
    inputnode = _inputnode(*taken, *WARP, "native_mask_file", lesion_file=lesion_file)
    outputnode = fields("outputnode", *edited, *given, "dseg_file", "tissue_files")
    segment = Node(interfaces.SegmentStructures(contrast=contrast), "segment")
    if shared is not None:
        segment.inputs.shared = dict(shared)

    workflow = Workflow(name)
    workflow.connect([(inputnode, segment, same(*taken, *WARP, "lesion_file")), (segment, outputnode, same(*given))])
    final = segment
    if edits:
        final = Node(interfaces.EditStructures(**edits, **(parameters or {}).get("seeds", {})), "edit_structures")
        workflow.connect([
            (inputnode, final, same("conformed_file", "gain_file", "priors_file")),
            (segment, final, same(*edited)),
        ])  # fmt: skip
    workflow.connect([(final, outputnode, same(*edited))])
    _export_tissue(workflow, contrast, gain=inputnode, fractions=final)
    return workflow


def init_cortex_wf(
    *,
    contrast: str = "T1w",
    method: str = "coupled",
    atlases: Sequence[AtlasFiles | SurfaceAtlasFiles] = (),
    parameters: Parameters | None = None,
    name: str = "cortex",
    spaces: Sequence[str] = (),
) -> Workflow:
    """From the tissue fractions of a T1w scan to the ribbon, the surfaces, thickness, the sphere and regions.

    `spaces` are standard meshes beside fsaverage5.
    """
    inputnode = fields("inputnode", "scan_file", "priors_file", "coverage", "native_mask_file", *EVIDENCE, *WARP)
    outputnode = fields("outputnode", "native_ribbon_file", "holes", *SURFACES, *SPHERE)
    gate = Node(interfaces.CheckCortex(contrast=contrast), "check_cortex")
    fill = Node(interfaces.Fill(), "fill")
    boundaries = Node(interfaces.LocalOperator(), "boundaries")
    evolve = Node(tuned(method, parameters), "surfaces")
    inflate = Node(interfaces.Inflate(), "inflate")
    sphere = Node(interfaces.SphericalMap(), "spherical_map")
    register = Node(interfaces.RegisterSphere(), "register_sphere")

    workflow = Workflow(name)
    workflow.connect([
        (inputnode, gate, same("scan_file", "coverage")),
        (gate, fill, GATE),
        (gate, boundaries, GATE),
        (inputnode, fill, same("fractions_file", "priors_file", "structures_file")),
        (inputnode, boundaries, same("fractions_file")),
        (inputnode, evolve, same(*EVIDENCE)),
        (fill, evolve, same("filled_file")),
        (fill, outputnode, same("holes")),
        (boundaries, evolve, same("inner_file", "outer_file")),
        *((evolve, node, same("sheets_file")) for node in (inflate, sphere, register)),
        (inputnode, sphere, same(*WARP)),
        (inflate, register, same("folds_file")),
        (sphere, register, same("sphere_file")),
        (evolve, outputnode, same(*SURFACES)),
        (inflate, outputnode, same("folds_file")),
        (sphere, outputnode, same("sphere_file")),
        (register, outputnode, same("registered_file", "parcels_file")),
    ])  # fmt: skip
    measure_cortex(workflow, evolve, inflate, register, atlases, spaces)
    return workflow


def measure_cortex(
    workflow: Workflow,
    surfaces: Node,
    inflate: Node,
    register: Node,
    atlases: Sequence[AtlasFiles | SurfaceAtlasFiles],
    spaces: Sequence[str],
) -> None:
    """Add the nodes that publish the surfaces, their standard maps and their regions."""
    inputnode, export = workflow.get_node("inputnode"), Node(interfaces.ExportCortex(), "export_cortex")
    workflow.connect([
        (inputnode, export, same("scan_file", "native_mask_file")),
        (surfaces, export, same("ribbon_file", "levels_file", "sheets_file")),
        (export, workflow.get_node("outputnode"), [("labels_file", "native_ribbon_file")]),
    ])  # fmt: skip
    nodes = [Node(interfaces.ToFsaverage(), "to_fsaverage")]
    nodes += [Node(interfaces.ToFsaverage(space=space), f"to_mesh_{space}") for space in spaces]
    for atlas in atlases:
        if isinstance(atlas, AtlasFiles):
            interface: Any = interfaces.Parcellate(atlas=atlas.name, atlas_file=atlas.volume, names_file=atlas.table)
        else:
            interface = interfaces.ParcellateSphere(atlas=atlas.name, left_file=atlas.left, right_file=atlas.right)
        nodes.append(node := Node(interface, f"regions_{atlas.name}"))
        workflow.connect(
            [(inputnode, node, same("scan_file")), (export, node, [("labels_file", "native_ribbon_file")])]
        )
        if atlas == find_atlas(DESIKAN):
            workflow.connect([(register, node, same("parcels_file"))])
    for node in nodes:
        workflow.connect([(surfaces, node, same("sheets_file")), (inflate, node, same("folds_file"))])
        for source, names in ((inputnode, WARP), (register, ("registered_file",))):
            if node.inputs.trait(names[0]):
                workflow.connect([(source, node, same(*names))])
