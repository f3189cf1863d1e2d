"""The graph of one scan."""

from pathlib import Path
from typing import Any

from nipype import Node, Workflow

from cortiflow import interfaces
from cortiflow.bids_specs.atlases import find_atlases
from cortiflow.bids_specs.edits import SEEDS, find_edit, lesion_mask, lesion_masks_of_runs, mask_edits
from cortiflow.bids_specs.label_files import find_label_file
from cortiflow.bids_specs.scans import Scan
from cortiflow.settings import STAGES, SURFACE_SPACES, TEMPLATE, VOLUME_SPACES, Settings
from cortiflow.workflows.sessions import Base, init_session_cortex_wf
from cortiflow.workflows.stages import init_cortex_wf, init_mask_wf, init_structures_wf, init_tissue_wf
from cortiflow.workflows.wiring import Wiring

_REVIEWS = {
    "mask": interfaces.ReviewMask,
    "tissue": interfaces.ReviewTissue,
    "structures": interfaces.ReviewStructures,
    "cortex": interfaces.ReviewCortex,
}
_SCORED = {"mask": "native_mask_file", "dseg": "dseg_file", "ribbon": "native_ribbon_file", "aseg": "aseg_file"}


def work_folder(scan: Scan, settings: Settings) -> Path:
    return settings.work_dir / scan.label.replace("+", "-")  # Nipype allows no plus in a name


def cached_workflow(folder: Path) -> Workflow:
    workflow = Workflow(folder.name, base_dir=str(folder.parent))
    workflow.config["execution"] = {
        "hash_method": "content",
        "use_relative_paths": True,  # so that a work folder can move
        "remove_unnecessary_outputs": False,  # or adding a stage would change the hash of those before it
        "create_report": False,
    }
    return workflow


def init_scan_wf(scan: Scan, settings: Settings, *, review: bool = True, base: Base | None = None) -> Workflow:
    """The stages that this scan takes, their figures and measures of quality, and their scores if there is a truth.

    With a `base`, the scan is a session that starts from its subject's template.
    """
    workflow = cached_workflow(work_folder(scan, settings))
    wiring, stages = Wiring(workflow, scan.path), _stages(scan, settings, base)
    if scan.runs:
        average = interfaces.AverageRuns(in_files=list(scan.runs), names=[path.name for path in scan.runs])
        average.inputs.lesion_files = lesion_masks_of_runs(scan, settings.edits_dir)
        wiring.add_node(Node(average, "average_runs"), {"scan_file": "out_file", "lesion_file": "lesion_file"})
    for stage in stages:
        wiring.add_stage(stage)
        if review:
            wiring.add_node(Node(_REVIEWS[stage.name](), f"review_{stage.name}"))
    if base and "segment" in base.outputs:
        nuclei = base.follow(interfaces.FollowNuclei, "segment", "structures_file", "brightness_file")
        wiring.add_node(Node(nuclei, "follow_nuclei"), {"followed": "followed"})
    _add_exports(wiring, scan, settings)
    for kind, field in _SCORED.items():
        truth = settings.truth_dir and find_label_file(settings.truth_dir, scan.folder, scan.name, kind)
        if truth and field in wiring.sources:
            names = {"names_file": truth.table} if truth.table else {}
            score = Node(interfaces.Overlap(kind=kind, truth_file=truth.path, **names), f"score_{kind}")
            wiring.add_node(score, result_file=field)
    return workflow


def _stages(scan: Scan, settings: Settings, base: Base | None) -> list[Workflow]:
    wanted, lesion = STAGES[: STAGES.index(settings.until) + 1], lesion_mask(scan, settings.edits_dir)
    lesion = None if scan.runs else lesion  # it comes with the average
    labelled = "structures" in wanted and scan.suffix == "T1w"
    stages = [
        init_mask_wf(
            contrast=scan.suffix,
            method=settings.extraction,
            voxel_mm=settings.voxel_mm,
            edits=mask_edits(scan, settings.edits_dir),
            parameters=settings.parameters,
            lesion_file=lesion,
            second_inversion_file=scan.second_inversion,
            alignment=base.alignment() if base else None,
        )
    ]
    if "tissue" in wanted:
        tissue = init_tissue_wf(
            contrast=scan.suffix,
            method=settings.tissue,
            seeds_file=find_edit(scan, settings.edits_dir, SEEDS),
            parameters=settings.parameters,
            lesion_file=lesion,
            export=not labelled,
        )
        stages.append(tissue)
    if labelled:
        stages.append(init_structures_wf(lesion_file=lesion, shared=base.outputs["segment"].measures if base else None))
    if "cortex" in wanted:
        atlases, spaces = (
            find_atlases(settings.atlases),
            [each for each in SURFACE_SPACES if each in settings.output_spaces],
        )
        if base and "surfaces" in base.outputs:
            stages.append(init_session_cortex_wf(base, atlases, spaces))
        else:
            chosen: dict[str, Any] = {
                "contrast": scan.suffix,
                "method": settings.cortex,
                "parameters": settings.parameters,
            }
            stages.append(init_cortex_wf(atlases=atlases, spaces=spaces, **chosen))
    return stages


def _add_exports(wiring: Wiring, scan: Scan, settings: Settings) -> None:
    """Those that draw on several stages."""
    if "structures_file" in wiring.sources:
        gives = {"aseg_file": "labels_file", "aparc_file": "parcels_file", "structures": "structures"}
        wiring.add_node(Node(interfaces.ExportStructures(), "export_structures"), gives)
        if settings.freesurfer and "sheets_file" in wiring.sources:
            wiring.add_node(Node(interfaces.ExportFreeSurfer(subject=scan.name), "export_freesurfer"))
    for space in (space for space in VOLUME_SPACES if space in settings.output_spaces):
        name = "to_template" if space == TEMPLATE else f"to_{space}"
        wiring.add_node(Node(interfaces.ToTemplate(contrast=scan.suffix, space=space), name))


def as_dot(workflow: Workflow) -> str:
    """The graph in Graphviz's language."""
    return str(workflow._get_dot(prefix="  ", colored=True, simple_form=True)).join(("digraph {\n", "\n}\n"))
