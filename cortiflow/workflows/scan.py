"""The graph of one scan."""

from pathlib import Path
from typing import Any

from nipype import Node, Workflow

from cortiflow import interfaces
from cortiflow.algorithms.types import DARK_FLUID
from cortiflow.bids_specs.atlases import AtlasFiles, find_atlases
from cortiflow.bids_specs.edits import SEEDS, find_edit, label_edits, lesion_mask, lesion_masks_of_runs, mask_edits
from cortiflow.bids_specs.images import image_names
from cortiflow.bids_specs.label_files import find_label_file
from cortiflow.bids_specs.scans import Scan
from cortiflow.bids_specs.spaces import find_spaces
from cortiflow.interfaces.base import Step
from cortiflow.settings import ASYMMETRIC_TEMPLATE, STAGES, SURFACE_SPACES, TEMPLATE, Settings
from cortiflow.workflows.cached import cached_workflow
from cortiflow.workflows.cortex import init_cortex_wf, regions_node
from cortiflow.workflows.mask import init_mask_wf
from cortiflow.workflows.sessions import Base, init_session_cortex_wf
from cortiflow.workflows.structures import init_structures_wf
from cortiflow.workflows.tissue import init_tissue_wf
from cortiflow.workflows.wiring import SPHERE, SURFACES, WARP, fields

Part = Any  # a stage or a node


def work_folder(scan: Scan, settings: Settings) -> Path:
    return settings.work_dir / scan.label.replace("+", "-")  # Nipype allows no plus in a name


def init_scan_wf(scan: Scan, settings: Settings, *, review: bool = True, base: Base | None = None) -> Workflow:
    """The stages that this scan takes, their figures and measures of quality, and their scores if there is a truth.

    With a `base`, the scan is a session that starts from its subject's template.
    """
    graph, wanted = _Graph(cached_workflow(work_folder(scan, settings)), scan, settings, review), _stages(settings)
    mask = graph.add_mask(base)
    scored: dict[str, tuple[Part, str]] = {"mask": (mask, "native_mask_file")}
    tissue = final = structures = cortex = None
    if "tissue" in wanted:
        labelled = "structures" in wanted
        final = tissue = graph.add_tissue(mask, export=not labelled)
        if labelled:
            final = structures = graph.add_structures(mask, tissue, base)
            if scan.suffix in DARK_FLUID:
                scored["lesion"] = (graph.add_lesions(mask, tissue, structures), "labels_file")
        scored["dseg"] = (final, "dseg_file")
        if "cortex" in wanted:
            cortex = graph.add_cortex(mask, tissue, structures, base)
            scored["ribbon"] = (cortex, "native_ribbon_file")
        if structures:
            export = graph.add_exports(mask, tissue, structures, cortex, base)
            scored["aseg"] = (export, "labels_file")
            if scan.images:
                graph.add_samples(mask, export, cortex)
    graph.add_standard_spaces(mask, final, cortex, base)
    graph.add_scores(mask, scored)
    return graph.workflow


def _stages(settings: Settings) -> tuple[str, ...]:
    return STAGES[: STAGES.index(settings.until) + 1]


class _Graph:
    """Every connection between the stages. A name that either end lacks is an error."""

    def __init__(self, workflow: Workflow, scan: Scan, settings: Settings, review: bool) -> None:
        self.workflow, self._scan, self._settings, self._review = workflow, scan, settings, review
        self._regions: dict[str, tuple[Part, str]] = {}  # each atlas's node, and the start of its outputs' names
        self._source = fields("source", "scan_file", "lesion_file")
        if scan.runs:
            average = Node(
                interfaces.AverageRuns(in_files=list(scan.runs), names=[path.name for path in scan.runs]),
                "average_runs",
            )
            average.inputs.lesion_files = lesion_masks_of_runs(scan, settings.edits_dir)
            self._connect(average, self._source, "lesion_file", scan_file="out_file")
        else:
            self._source.inputs.scan_file = str(scan.path)
            if lesion := lesion_mask(scan, settings.edits_dir):
                self._source.inputs.lesion_file = str(lesion)

    def _connect(self, source: Part, target: Part, *names: str, **renamed: str) -> None:
        """`renamed` maps an input to the output that feeds it."""
        given = "outputnode." if isinstance(source, Workflow) else ""
        taken = "inputnode." if isinstance(target, Workflow) else ""
        pairs = ({name: name for name in names} | renamed).items()
        self.workflow.connect([(source, target, [(given + output, taken + name) for name, output in pairs])])

    def _add_review(self, interface: Step, stage: str, mask: Workflow, *sources: tuple[Part, tuple[str, ...]]) -> None:
        if self._review:
            node = Node(interface, f"review_{stage}")
            for source, names in ((mask, ("conformed_file", "mask_file")), *sources):
                self._connect(source, node, *names)

    def add_mask(self, base: Base | None) -> Workflow:
        scan, settings = self._scan, self._settings
        mask = init_mask_wf(
            contrast=scan.suffix,
            method=settings.extraction,
            voxel_mm=settings.voxel_mm,
            edits=mask_edits(scan, settings.edits_dir),
            parameters=settings.parameters,
            second_inversion_file=scan.second_inversion,
            alignment=base.alignment(scan.suffix) if base else None,
        )
        self._connect(self._source, mask, "scan_file", "lesion_file")
        self._add_review(interfaces.ReviewMask(), "mask", mask, (mask, ("priors_file", "affine_file")))
        return mask

    def _fine_warp(self, mask: Workflow, cortex: Workflow | None, base: Base | None) -> Node:
        """Only what lies in a volume space needs it."""
        node = self.workflow.get_node("refine_warp")
        if not node:
            node = Node(base.refinement() if base else interfaces.RefineWarp(), "refine_warp")
            if not base:
                self._connect(mask, node, "model_file", *WARP)
                self._connect(self._source, node, "lesion_file")
                if cortex:
                    self._connect(cortex, node, "sheets_file", "registered_file")
        return node

    def add_tissue(self, mask: Workflow, *, export: bool) -> Workflow:
        tissue = init_tissue_wf(
            contrast=self._scan.suffix,
            method=self._settings.tissue,
            seeds_file=find_edit(self._scan, self._settings.edits_dir, SEEDS),
            parameters=self._settings.parameters,
            export=export,
            partners={other.suffix: other.path for other in self._scan.partners},
        )
        self._connect(self._source, tissue, "scan_file", "lesion_file")
        self._connect(mask, tissue, "conformed_file", "flattened_file", "priors_file", "mask_file", *WARP)
        self._connect(mask, tissue, "native_mask_file", "slice_mm", "rough_gain_file", "model_file")
        sources = ((mask, ("priors_file",)), (tissue, ("fractions_file", "gain_file")))
        self._add_review(interfaces.ReviewTissue(), "tissue", mask, *sources)
        for other in self._scan.partners if self._review else ():
            review = Node(interfaces.ReviewContrast(other_contrast=other.suffix), f"review_{other.suffix}")
            self._connect(mask, review, "conformed_file", "mask_file")
            self.workflow.connect(tissue, f"coregister_{other.suffix}.out_file", review, "other_file")
        return tissue

    def add_structures(self, mask: Workflow, tissue: Workflow, base: Base | None) -> Workflow:
        structures = init_structures_wf(
            shared=base.outputs["segment"].measures if base else None,
            contrast=self._scan.suffix,
            edits=label_edits(self._scan, self._settings.edits_dir),
            parameters=self._settings.parameters,
        )
        self._connect(self._source, structures, "scan_file", "lesion_file")
        self._connect(mask, structures, "conformed_file", "flattened_file", "priors_file", "native_mask_file")
        self._connect(mask, structures, "coverage", "model_file", *WARP)
        self._connect(tissue, structures, "fractions_file", "gain_file", "lesions_file", "labels_file")
        found = (structures, ("structures_file", "intracranial_file"))
        self._add_review(interfaces.ReviewStructures(), "structures", mask, found)
        return structures

    def add_lesions(self, mask: Workflow, tissue: Workflow, structures: Workflow) -> Node:
        export = Node(interfaces.ExportLesions(contrast=self._scan.suffix), "export_lesions")
        self._connect(self._source, export, "scan_file", "lesion_file")
        self._connect(tissue, export, "lesions_file", "flair_file")
        self._connect(structures, export, "structures_file")
        self._add_review(interfaces.ReviewLesions(), "lesions", mask, (tissue, ("lesions_file", "flair_file")))
        return export

    def add_cortex(self, mask: Workflow, tissue: Workflow, structures: Workflow | None, base: Base | None) -> Workflow:
        settings, atlases = self._settings, find_atlases(self._settings.atlases)
        on_sphere = [atlas for atlas in atlases if not isinstance(atlas, AtlasFiles)]
        measured: dict[str, Any] = {"atlases": on_sphere, "spaces": self._meshes, "gyrification": settings.gyrification}
        if base and "surfaces" in base.outputs:
            cortex = init_session_cortex_wf(base, **measured)
        else:
            chosen: dict[str, Any] = {"method": settings.cortex, "parameters": settings.parameters}
            cortex = init_cortex_wf(contrast=self._scan.suffix, **measured, **chosen)
            self._connect(mask, cortex, "priors_file")
        self._connect(self._source, cortex, "scan_file")
        self._connect(mask, cortex, "conformed_file", "coverage", "native_mask_file", *WARP)
        self._connect(tissue, cortex, "gain_file")
        for atlas in atlases:
            if isinstance(atlas, AtlasFiles):
                self._regions[atlas.name] = (self._add_volume_atlas(atlas, mask, cortex, base), "")
            else:
                self._regions[atlas.name] = (cortex, f"regions_{atlas.name}.")
        own = (cortex, ("sheets_file", "ribbon_file", "folds_file", "parcels_file"))
        others = [(mask, ("priors_file",)), (tissue, ("gain_file",))]
        if structures:
            self._connect(structures, cortex, "fractions_file", "structures_file")
            others.append((structures, ("structures_file",)))
        else:
            self._connect(tissue, cortex, "fractions_file")
        self._add_review(interfaces.ReviewCortex(), "cortex", mask, own, *others)
        if structures:
            known = ((mask, WARP), (tissue, ("gain_file",)), (structures, ("structures_file",)))
            self._add_review(interfaces.ReviewPatches(), "patches", mask, (cortex, (*SURFACES, "parcels_file")), *known)
        return cortex

    @property
    def _meshes(self) -> list[str]:
        return [space for space in SURFACE_SPACES if space in self._settings.output_spaces]

    def _add_volume_atlas(self, atlas: AtlasFiles, mask: Workflow, cortex: Workflow, base: Base | None) -> Node:
        """It follows the cortex stage, since its warp does."""
        regions = regions_node(atlas)
        self._connect(self._source, regions, "scan_file")
        self._connect(mask, regions, *WARP)
        self._connect(self._fine_warp(mask, cortex, base), regions, fine_displacement_file="displacement_file")
        self._connect(cortex, regions, "native_ribbon_file", "sheets_file", "folds_file")
        if self._settings.gyrification:
            self.workflow.connect(cortex, "gyrification.gyrification_file", regions, "gyrification_file")
        return regions

    def add_samples(self, mask: Workflow, export: Node, cortex: Workflow | None) -> None:
        images = {name: str(path) for name, path in image_names(self._scan.images).items()}
        sample = Node(interfaces.SampleImages(image_files=images, meshes=["fsaverage5", *self._meshes]), "sample")
        self._connect(self._source, sample, "scan_file")
        self._connect(mask, sample, "conformed_file", "flattened_file", "mask_file", "affine_file")
        self._connect(export, sample, "structures", aseg_file="labels_file")
        if cortex:
            self._connect(cortex, sample, "sheets_file", "registered_file")
        for atlas, (part, start) in self._regions.items():
            regions = Node(interfaces.SampleRegions(atlas=atlas), f"sample_{atlas}")
            self._connect(sample, regions, sampled_files="derivatives")
            pairs = [(f"{start}regions", "regions"), (f"{start}derivatives", "atlas_files")]
            self.workflow.connect([(part, regions, pairs)])

    def add_exports(
        self, mask: Workflow, tissue: Workflow, structures: Workflow, cortex: Workflow | None, base: Base | None
    ) -> Node:
        """Returns the node that publishes the structures."""
        export = Node(interfaces.ExportStructures(), "export_structures")
        self._connect(self._source, export, "scan_file")
        self._connect(structures, export, "structures_file", "brightness_file", "unmeasured", "dseg_file")
        if base:
            nuclei = base.follow(interfaces.FollowNuclei, "segment", "structures_file", "brightness_file")
            self._connect(mask, follow := Node(nuclei, "follow_nuclei"), "conformed_file")
            self._connect(tissue, follow, "gain_file")
            self._connect(follow, export, "followed")
        if cortex:
            self._connect(cortex, export, *SURFACES, "native_ribbon_file", "parcels_file")
        if cortex and self._settings.freesurfer:
            subject = Node(interfaces.ExportFreeSurfer(subject=self._scan.name), "export_freesurfer")
            self._connect(self._source, subject, "scan_file")
            self._connect(mask, subject, "native_mask_file", "affine_file")
            self._connect(tissue, subject, "gain_file")
            self._connect(structures, subject, "measures")
            self._connect(cortex, subject, "sheets_file", "interior_file", "holes", *SPHERE)
            self._connect(export, subject, "structures", aparc_file="parcels_file")
            layers = Node(interfaces.ExportHeadSurfaces(), "export_head_surfaces")
            self._connect(mask, layers, "flattened_file")
            self._connect(structures, layers, "skull_file")
            self._connect(subject, layers, "centre_mm")
        return export

    def add_standard_spaces(
        self, mask: Workflow, tissue: Workflow | None, cortex: Workflow | None, base: Base | None
    ) -> None:
        for space in find_spaces(self._settings.output_spaces):
            chosen = {"space": space.name, "resolutions": list(space.resolutions), "grid_files": list(space.grids)}
            name = "to_template" if space.name == TEMPLATE else f"to_{space.name}"
            node = Node(interfaces.ToTemplate(contrast=self._scan.suffix, **chosen), name)
            if space.image:
                shared_dir = str(self._settings.work_dir / "templates")
                bridge = interfaces.RegisterTemplate(template_file=space.image, shared_dir=shared_dir)
                self._connect(Node(bridge, f"register_{space.name}"), node, "bridge_file")
            self._connect(self._source, node, "scan_file")
            self._connect(mask, node, "native_mask_file", "affine_file")
            self._connect(self._fine_warp(mask, cortex, base), node, "displacement_file")
            if tissue:
                self._connect(tissue, node, "tissue_files")
            if cortex and space.name == ASYMMETRIC_TEMPLATE and self._settings.fmriprep and self._scan.reference:
                export = Node(interfaces.ExportSmriprep(), "export_smriprep")
                self._connect(mask, export, "native_mask_file")
                self._connect(tissue, export, "tissue_files")
                self._connect(node, export, template_files="derivatives")
                self._connect(cortex, export, "native_ribbon_file", "sheets_file", *SPHERE[:3])

    def add_scores(self, mask: Workflow, results: dict[str, tuple[Part, str]]) -> None:
        scan, truth_dir = self._scan, self._settings.truth_dir
        for kind, (source, field) in results.items():
            if truth := truth_dir and find_label_file(truth_dir, scan.folder, scan.name, kind):
                names = {"names_file": truth.table} if truth.table else {}
                score = Node(interfaces.Overlap(kind=kind, truth_file=truth.path, **names), f"score_{kind}")
                self._connect(source, score, result_file=field)
                self._connect(mask, score, "conformed_file", "mask_file")


def as_dot(workflow: Workflow) -> str:
    """The graph in Graphviz's language."""
    return str(workflow._get_dot(prefix="  ", colored=True, simple_form=True)).join(("digraph {\n", "\n}\n"))
