"""Nipype interfaces: each reads files, calls one algorithm and writes files.

They work in any workflow. The main image sets the grid; other inputs are resampled to it.
"""

from cortiflow.interfaces.alignment import AlignTemplate, CarryAlignment, RefineWarp
from cortiflow.interfaces.aseg import ExportStructures
from cortiflow.interfaces.checks import CheckCortex, RequireBrain
from cortiflow.interfaces.conform import Conform
from cortiflow.interfaces.coregistration import Coregister
from cortiflow.interfaces.cortex import Fill, LocalOperator
from cortiflow.interfaces.export import ExportCortex, ExportTissue
from cortiflow.interfaces.extraction import (
    AutoExtraction,
    DualCurveExtraction,
    LcvEmExtraction,
    NoExtraction,
    WatershedExtraction,
)
from cortiflow.interfaces.flatten import Flatten
from cortiflow.interfaces.following import FollowNuclei, FollowSurfaces, ShareSphere
from cortiflow.interfaces.freesurfer import ExportFreeSurfer
from cortiflow.interfaces.gyrification import Gyrification
from cortiflow.interfaces.head_surfaces import ExportHeadSurfaces
from cortiflow.interfaces.label_edits import EditStructures
from cortiflow.interfaces.lesions import ExportLesions
from cortiflow.interfaces.mask import FinishMask
from cortiflow.interfaces.model import FitHead
from cortiflow.interfaces.overlap import Overlap
from cortiflow.interfaces.regions import Parcellate, ParcellateSphere
from cortiflow.interfaces.review import ReviewContrast, ReviewLesions, ReviewMask, ReviewStructures, ReviewTissue
from cortiflow.interfaces.review_cortex import ReviewCortex
from cortiflow.interfaces.review_patches import ReviewPatches
from cortiflow.interfaces.runs import AverageRuns
from cortiflow.interfaces.samples import SampleImages, SampleRegions
from cortiflow.interfaces.smriprep import ExportSmriprep
from cortiflow.interfaces.sphere import Inflate, RegisterSphere, SphericalMap
from cortiflow.interfaces.standard_mesh import ToFsaverage
from cortiflow.interfaces.standard_space import RegisterTemplate, ToTemplate
from cortiflow.interfaces.structures import SegmentStructures
from cortiflow.interfaces.subject_template import SubjectTemplate
from cortiflow.interfaces.surfaces import CoupledSurfaces, LevelSetSurfaces
from cortiflow.interfaces.tissue import AFCM, ApplySeeds, DualFront

__all__ = [
    "AFCM",
    "AlignTemplate",
    "ApplySeeds",
    "AutoExtraction",
    "AverageRuns",
    "CarryAlignment",
    "CheckCortex",
    "Conform",
    "Coregister",
    "CoupledSurfaces",
    "DualCurveExtraction",
    "DualFront",
    "EditStructures",
    "ExportCortex",
    "ExportFreeSurfer",
    "ExportHeadSurfaces",
    "ExportLesions",
    "ExportSmriprep",
    "ExportStructures",
    "ExportTissue",
    "Fill",
    "FinishMask",
    "FitHead",
    "Flatten",
    "FollowNuclei",
    "FollowSurfaces",
    "Gyrification",
    "Inflate",
    "LcvEmExtraction",
    "LevelSetSurfaces",
    "LocalOperator",
    "NoExtraction",
    "Overlap",
    "Parcellate",
    "ParcellateSphere",
    "RefineWarp",
    "RegisterSphere",
    "RegisterTemplate",
    "RequireBrain",
    "ReviewContrast",
    "ReviewCortex",
    "ReviewLesions",
    "ReviewMask",
    "ReviewPatches",
    "ReviewStructures",
    "ReviewTissue",
    "SampleImages",
    "SampleRegions",
    "SegmentStructures",
    "ShareSphere",
    "SphericalMap",
    "SubjectTemplate",
    "ToFsaverage",
    "ToTemplate",
    "WatershedExtraction",
]
