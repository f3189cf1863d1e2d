"""The cortex stage: surfaces, thickness, the sphere and regions."""

from collections.abc import Sequence

from nipype import Node, Workflow

from cortiflow import interfaces
from cortiflow.bids_specs.atlases import DESIKAN, AtlasFiles, find_atlas
from cortiflow.bids_specs.surface_atlases import SurfaceAtlasFiles
from cortiflow.interfaces.parameters import tuned
from cortiflow.settings import Parameters
from cortiflow.workflows.wiring import EVIDENCE, GATE, SPHERE, SURFACES, WARP, WARPS, fields, same


def init_cortex_wf(
    *,
    contrast: str = "T1w",
    method: str = "coupled",
    atlases: Sequence[AtlasFiles | SurfaceAtlasFiles] = (),
    parameters: Parameters | None = None,
    name: str = "cortex",
    spaces: Sequence[str] = (),
    gyrification: bool = False,
) -> Workflow:
    """From the tissue fractions of a T1w scan to the ribbon, the surfaces, thickness, the sphere and regions.

    `spaces` are standard meshes beside fsaverage5.
    """
    inputnode = fields("inputnode", "scan_file", "priors_file", "coverage", "native_mask_file", *EVIDENCE, *WARPS)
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
        (evolve, inflate, same("sheets_file")),
        (evolve, sphere, same("sheets_file")),
        (evolve, register, same("sheets_file")),
        (inputnode, sphere, same(*WARP)),
        (inflate, register, same("folds_file")),
        (sphere, register, same("sphere_file")),
        (evolve, outputnode, same(*SURFACES)),
        (inflate, outputnode, same("folds_file")),
        (sphere, outputnode, same("sphere_file")),
        (register, outputnode, same("registered_file", "parcels_file")),
    ])  # fmt: skip
    measure_cortex(workflow, evolve, inflate, register, atlases, spaces, gyrification=gyrification)
    return workflow


def measure_cortex(
    workflow: Workflow,
    surfaces: Node,
    inflate: Node,
    register: Node,
    atlases: Sequence[AtlasFiles | SurfaceAtlasFiles],
    spaces: Sequence[str],
    *,
    gyrification: bool = False,
) -> None:
    """Add the nodes that publish the surfaces, their standard maps and their regions."""
    inputnode, export = workflow.get_node("inputnode"), Node(interfaces.ExportCortex(), "export_cortex")
    workflow.connect([
        (inputnode, export, same("scan_file", "native_mask_file")),
        (surfaces, export, same("ribbon_file", "levels_file", "sheets_file")),
        (export, workflow.get_node("outputnode"), [("labels_file", "native_ribbon_file")]),
    ])  # fmt: skip
    meshes = [Node(interfaces.ToFsaverage(), "to_fsaverage")]
    meshes += [Node(interfaces.ToFsaverage(space=space), f"to_mesh_{space}") for space in spaces]
    for mesh in meshes:
        workflow.connect([
            (inputnode, mesh, same(*WARP)),
            (surfaces, mesh, same("sheets_file")),
            (inflate, mesh, same("folds_file")),
            (register, mesh, same("registered_file")),
        ])  # fmt: skip
    folding = Node(interfaces.Gyrification(meshes=["fsaverage5", *spaces]), "gyrification")
    if gyrification:
        workflow.connect([(surfaces, folding, same("sheets_file")), (register, folding, same("registered_file"))])
    for atlas in atlases:
        regions = regions_node(atlas)
        if isinstance(atlas, AtlasFiles):
            workflow.connect([(inputnode, regions, same(*WARPS))])
        else:
            workflow.connect([(register, regions, same("registered_file"))])
        workflow.connect([
            (inputnode, regions, same("scan_file")),
            (export, regions, [("labels_file", "native_ribbon_file")]),
            (surfaces, regions, same("sheets_file")),
            (inflate, regions, same("folds_file")),
        ])  # fmt: skip
        if gyrification:
            workflow.connect([(folding, regions, same("gyrification_file"))])
        if atlas == find_atlas(DESIKAN):
            workflow.connect([(register, regions, same("parcels_file"))])


def regions_node(atlas: AtlasFiles | SurfaceAtlasFiles) -> Node:
    name = f"regions_{atlas.name}"
    if isinstance(atlas, AtlasFiles):
        return Node(interfaces.Parcellate(atlas=atlas.name, atlas_file=atlas.volume, names_file=atlas.table), name)
    return Node(interfaces.ParcellateSphere(atlas=atlas.name, left_file=atlas.left, right_file=atlas.right), name)
