"""A methods paragraph for the steps that really ran."""

import re
from collections.abc import Mapping
from typing import Any

_REFERENCES = {
    "Buades et al. 2005": "Buades A, Coll B, Morel JM (2005). A non-local algorithm for image denoising. CVPR.",
    "Chen 2007": "Chen FH (2007). A level set method for robust cortex segmentation in MR images. Master's thesis, "
    "National Chiao Tung University.",
    "Cho et al.": "Cho DU, Kim TW, Shin SS. Automated brain region extraction method in head MR image sets.",
    "Desikan et al. 2006": "Desikan RS et al. (2006). An automated labeling system for subdividing the human cerebral "
    "cortex on MRI scans into gyral based regions of interest. NeuroImage 31.",
    "Destrieux et al. 2010": "Destrieux C, Fischl B, Dale A, Halgren E (2010). Automatic parcellation of human "
    "cortical gyri and sulci using standard anatomical nomenclature. NeuroImage 53.",
    "Fischl and Dale 2000": "Fischl B, Dale AM (2000). Measuring the thickness of the human cerebral cortex from "
    "magnetic resonance images. PNAS 97.",
    "Fischl et al. 1999": "Fischl B, Sereno MI, Dale AM (1999). Cortical surface-based analysis II: inflation, "
    "flattening, and a surface-based coordinate system. NeuroImage 9.",
    "Fonov et al. 2011": "Fonov V et al. (2011). Unbiased average age-appropriate atlases for pediatric studies. "
    "NeuroImage 54.",
    "Goldenberg et al. 2002": "Goldenberg R, Kimmel R, Rivlin E, Rudzsky M (2002). Cortex segmentation: a fast "
    "variational geometric approach. IEEE Trans Med Imaging 21.",
    "Gorgolewski et al. 2011": "Gorgolewski K et al. (2011). Nipype: a flexible, lightweight and extensible "
    "neuroimaging data processing framework in Python. Front Neuroinform 5.",
    "Han et al. 2003": "Han X, Xu C, Prince JL (2003). A topology preserving level set method for geometric "
    "deformable models. IEEE Trans Pattern Anal Mach Intell 25.",
    "Li et al. 2006": "Li H, Yezzi A, Cohen LD (2006). 3D brain segmentation using dual-front active contours with "
    "optional user interaction. Int J Biomed Imaging.",
    "Maes et al. 1997": "Maes F et al. (1997). Multimodality image registration by maximization of mutual information. "
    "IEEE Trans Med Imaging 16.",
    "Mirajkar 2014": "Mirajkar G, Barbadekar BV (2014). An efficient local Chan-Vese expectation maximization model "
    "for skull stripping magnetic resonance images of the human brain. Adv Comput Sci Technol 7.",
    "Postelnicu et al. 2009": "Postelnicu G, Zollei L, Fischl B (2009). Combined volumetric and surface registration. "
    "IEEE Trans Med Imaging 28.",
    "Puonti et al. 2016": "Puonti O, Iglesias JE, Van Leemput K (2016). Fast and sequence-adaptive whole-brain "
    "segmentation using parametric Bayesian modeling. NeuroImage 143.",
    "Reuter et al. 2012": "Reuter M, Schmansky NJ, Rosas HD, Fischl B (2012). Within-subject template estimation for "
    "unbiased longitudinal image analysis. NeuroImage 61.",
    "Schaefer et al. 2018": "Schaefer A et al. (2018). Local-global parcellation of the human cerebral cortex from "
    "intrinsic functional connectivity MRI. Cereb Cortex 28.",
    "Schaer et al. 2008": "Schaer M et al. (2008). A surface-based approach to quantify local cortical gyrification. "
    "IEEE Trans Med Imaging 27.",
    "Tohka et al. 2004": "Tohka J, Zijdenbos A, Evans A (2004). Fast and robust parameter estimation for statistical "
    "partial volume models in brain MRI. NeuroImage 23.",
    "Van Essen et al. 2012": "Van Essen DC et al. (2012). Parcellations and hemispheric asymmetries of human cerebral "
    "cortex analyzed on surface-based atlases. Cereb Cortex 22.",
    "Van Leemput et al. 2001": "Van Leemput K et al. (2001). Automated segmentation of multiple sclerosis lesions by "
    "model outlier detection. IEEE Trans Med Imaging 20.",
    "Yeo et al. 2010": "Yeo BTT et al. (2010). Spherical demons: fast diffeomorphic landmark-free surface "
    "registration. IEEE Trans Med Imaging 29.",
    "Zheng and Gee 2010": "Zheng Y, Gee JC (2010). Estimation of image bias field with sparsity constraints. CVPR.",
}
# By interface, in the order of the stages. A step's details fill the braces.
_SENTENCES = {
    "AverageRuns": "{runs} runs were aligned rigidly and averaged.",
    "Conform": "It was brought to a grid of {voxel_mm:g} mm.",
    "Flatten": "A first bias field was fitted to the slopes within tissues (after Zheng and Gee 2010).",
    "AlignTemplate": "The MNI152 2009a symmetric template (Fonov et al. 2011) was registered to it.",
    "CarryAlignment": "The MNI152 2009a symmetric template (Fonov et al. 2011) was registered to an unbiased template "
    "of the subject's {sessions} sessions (after Reuter et al. 2012).",
    "RefineWarp": "That registration was refined in the cortex by the tissue fractions.",
    "GuidedWarp": "That registration was refined in the cortex by the tissue fractions and by the registered sphere "
    "(after Postelnicu et al. 2009).",
    "AutoExtraction": "The brain was extracted by intensity and morphology within the outline of a registered atlas.",
    "DualCurveExtraction": "The brain was extracted by 3D morphology within the template's outline, with thresholds "
    "bounded by the peaks of two curves fitted to the histogram (after Cho et al.).",
    "DualCurveExtraction as published": "The brain was extracted by dual curve fitting and 3D morphology as published "
    "(Cho et al.), and its sulci were closed.",
    "WatershedExtraction": "The brain was extracted by a preflooded watershed within the template's outline (after "
    "Chen 2007).",
    "WatershedExtraction as published": "The brain was extracted by a preflooded watershed as published (Chen 2007).",
    "LcvEmExtraction": "The brain was extracted by a Chan-Vese level set that started from the template's brain (after "
    "Mirajkar 2014, whose EM term has next to no effect in this variant).",
    "LcvEmExtraction as published": "The brain was extracted by a level set with Chan-Vese and local EM terms as "
    "published (Mirajkar 2014), which started from a watershed (Chen 2007).",
    "NoExtraction": "The scan was already stripped, and was taken as the brain.",
    "EditedMask": "The brain mask was edited, or supplied, by the user.",
    "Coregister": "The session's {other_contrast} was registered to it rigidly, and joined the fit of the tissues.",
    "Denoised": "Noise was reduced by non-local means (Buades et al. 2005).",
    "AFCM": "Tissue classes and the bias field were estimated together by adaptive fuzzy c-means (Chen 2007), "
    "weighted by a deformable atlas of the whole head (Puonti et al. 2016), with partial volume (Tohka et al. 2004).",
    "AFCM as published": "Tissue memberships and the bias field were estimated by slice-wise adaptive fuzzy c-means as "
    "published (Chen 2007).",
    "DualFront": "Tissues were classified by dual-front active contours (after Li et al. 2006), once a model with an "
    "atlas of the whole head (Puonti et al. 2016) had given the bias field and the tissue levels.",
    "DualFront as published": "Tissues were classified by dual-front active contours as published (Li et al. 2006).",
    "ApplySeeds": "The classes were corrected around {seeds} seed points (Li et al. 2006).",
    "SegmentStructures": "Subcortical structures and the intracranial volume were read from the fit of an atlas of the "
    "whole head (Puonti et al. 2016).",
    "EditStructures": "The segmentation was edited by the user.",
    "ExportLesions": "Lesions are outliers of the white matter (after Van Leemput et al. 2001).",
    "Fill": "Each hemisphere's white matter was filled and given the topology of a ball (Han et al. 2003).",
    "CoupledSurfaces": "White and pial surfaces are two level sets that the tissue fractions drive to their edges, "
    "held between a least and a greatest distance (after Goldenberg et al. 2002).",
    "CoupledSurfaces as published": "White and pial surfaces were found by coupled geodesic surfaces as published "
    "(Goldenberg et al. 2002).",
    "LevelSetSurfaces": "White and pial surfaces are two level sets that the tissue fractions stop, and that a local "
    "operator slows (after Chen 2007).",
    "LevelSetSurfaces as published": "White and pial surfaces are two level sets, stopped by a local operator, as "
    "published (Chen 2007).",
    "FollowSurfaces": "White and pial surfaces were found in the subject's template, registered to fsaverage there, "
    "and moved along their normals onto the session's edges.",
    "Fitted": "Both were fitted so that the image which they predict, with its blur and its local tissue levels, "
    "matches the scan.",
    "ExportCortex": "Thickness is the mean closest-point distance between them (Fischl and Dale 2000).",
    "Inflate": "The white surface was inflated (Fischl et al. 1999).",
    "RegisterSphere": "Its spherical map was registered to fsaverage by its folds (after Yeo et al. 2010).",
    "ParcellateSphere": "Regions of the {atlas} atlas were carried over by the sphere.",
    "Parcellate": "Regions of the {atlas} atlas were carried over by the registration.",
    "Gyrification": "The local gyrification index is after Schaer et al. 2008.",
    "SampleImages": "Other images ({names}) were registered to it rigidly by mutual information (Maes et al. 1997) "
    "and by their detail, and averaged through the cortex and in each structure.",
    "ToFsLR": "Maps were resampled to the fsLR mesh of the WU-Minn Human Connectome Project (Van Essen et al. 2012).",
    "ToTemplate": "The volumes were resampled to the template.",
}
_ORDER = {name: place for place, name in enumerate(_SENTENCES)}


def methods_text(steps: Mapping[str, Mapping[str, Any]], version: str) -> tuple[str, list[str]]:
    """The paragraph, and its references."""
    ran = [(_as_it_ran(step), step) for step in steps.values()]
    ran += [("Denoised", step) for step in steps.values() if step.get("denoising") and not step.get("as_published")]
    ran += [("Fitted", step) for step in steps.values() if step.get("fitted")]
    sentences = [f"The scan was processed with Cortiflow {version}, built on Nipype (Gorgolewski et al. 2011)."]
    described = sorted((pair for pair in ran if pair[0] in _ORDER), key=lambda pair: _ORDER[pair[0]])
    sentences += dict.fromkeys(_SENTENCES[method].format_map(step) for method, step in described)
    paragraph = " ".join(sentences).replace("the desikan atlas", "the Desikan-Killiany atlas (Desikan et al. 2006)")
    paragraph = paragraph.replace("the destrieux atlas", "the Destrieux atlas (Destrieux et al. 2010)")
    paragraph = re.sub(r"the schaefer(\d+) atlas", r"the atlas of \1 parcels (Schaefer et al. 2018)", paragraph)
    return paragraph, [reference for key, reference in _REFERENCES.items() if key in paragraph]


def _as_it_ran(step: Mapping[str, Any]) -> str:
    if step.get("mesh") == "fsLR":
        return "ToFsLR"
    if step.get("guided_by_sphere"):
        return "GuidedWarp"
    if step.get("edits"):
        return "EditedMask"
    if step.get("as_published"):
        return f"{step['method']} as published"
    return "NoExtraction" if "stripped" in step.get("action", "") else str(step["method"])
