"""Nipype graphs: wiring, and nothing else."""

from cortiflow.workflows.cortex import init_cortex_wf
from cortiflow.workflows.mask import init_mask_wf
from cortiflow.workflows.scan import init_scan_wf
from cortiflow.workflows.structures import init_structures_wf
from cortiflow.workflows.tissue import init_tissue_wf

__all__ = ["init_cortex_wf", "init_mask_wf", "init_scan_wf", "init_structures_wf", "init_tissue_wf"]
