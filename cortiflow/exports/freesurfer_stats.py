"""The tables of a FreeSurfer subject, with its columns and in its units."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from cortiflow.algorithms.morphometry.white_matter import GYRAL_OFFSET, UNSEGMENTED
from cortiflow.algorithms.structures.labels import (
    CALLOSUM_PARTS,
    CORTICES,
    NUCLEI,
    NUMBERS,
    VENTRICLES,
    WHITES,
    Label,
    parcel_numbers,
)
from cortiflow.algorithms.surface.mesh import gaussian_curvature, vertex_areas
from cortiflow.algorithms.types import FloatArray, IntArray
from cortiflow.formats.freesurfer import Measure, write_stats
from cortiflow.formats.sheets import MeasuredSheet
from cortiflow.template.fsaverage import desikan_table

_ASEG_COLUMNS = (
    ("Index", "Index", "NA"),
    ("SegId", "Segmentation Id", "NA"),
    ("NVoxels", "Number of Voxels", "unitless"),
    ("Volume_mm3", "Volume", "mm^3"),
    ("StructName", "Structure Name", "NA"),
    *((f"norm{name}", f"Intensity norm{name}", "MR") for name in ("Mean", "StdDev", "Min", "Max", "Range")),
)
_APARC_COLUMNS = (
    ("StructName", "Structure Name", "NA"),
    ("NumVert", "Number of Vertices", "unitless"),
    ("SurfArea", "Surface Area", "mm^2"),
    ("GrayVol", "Gray Matter Volume", "mm^3"),
    ("ThickAvg", "Average Thickness", "mm"),
    ("ThickStd", "Thickness StdDev", "mm"),
    ("MeanCurv", "Integrated Rectified Mean Curvature", "mm^-1"),
    ("GausCurv", "Integrated Rectified Gaussian Curvature", "mm^-2"),
    ("FoldInd", "Folding Index", "unitless"),
    ("CurvInd", "Intrinsic Curvature Index", "unitless"),
)
_GREY = (*NUCLEI, Label.DIENCEPHALON)
_NOT_MEASURED = {  # readers expect these rows
    24: "CSF",
    30: "Left-vessel",
    62: "Right-vessel",
    72: "5th-Ventricle",
    78: "Left-WM-hypointensities",
    79: "Right-WM-hypointensities",
    80: "non-WM-hypointensities",
    81: "Left-non-WM-hypointensities",
    82: "Right-non-WM-hypointensities",
    85: "Optic-Chiasm",
}


def brain_measures(volumes_ml: Mapping[int, float], icv_ml: float | None, left_share: float) -> list[Measure]:
    """A sum is nan if one of its parts is: scripts take a line that is absent for 0.

    White matter includes the corpus callosum and the lesions, of which `left_share` lies on the left.
    """
    inner = (Label.LESION, *CALLOSUM_PARTS)
    lesions, callosum = volumes_ml[Label.LESION], sum(volumes_ml[part] for part in CALLOSUM_PARTS)
    shares = zip(WHITES, (left_share, 1 - left_share), strict=True)
    volumes_ml = {**volumes_ml, **dict.fromkeys(inner, 0.0)} | {
        side: volumes_ml[side] + share * lesions + callosum / 2 for side, share in shares
    }

    def of(*labels: Label) -> list[int]:
        return [number for number, (label, _) in NUMBERS.items() if label in labels]

    brain = [number for number in NUMBERS if number != Label.BRAINSTEM]
    fluid = of(*VENTRICLES, Label.PLEXUS)
    above = [n for n in brain if n not in of(Label.CEREBELLAR_CORTEX, Label.CEREBELLAR_WHITE, Label.FOURTH_VENTRICLE)]
    sums = (
        ("BrainSeg", "Brain Segmentation Volume", brain),
        (
            "BrainSegNotVent",
            "Brain Segmentation Volume Without Ventricles",
            [n for n in brain if n not in fluid],
        ),
        ("lhCortex", "Left hemisphere cortical gray matter volume", CORTICES[:1]),
        ("rhCortex", "Right hemisphere cortical gray matter volume", CORTICES[1:]),
        ("Cortex", "Total cortical gray matter volume", CORTICES),
        ("lhCerebralWhiteMatter", "Left hemisphere cerebral white matter volume", WHITES[:1]),
        ("rhCerebralWhiteMatter", "Right hemisphere cerebral white matter volume", WHITES[1:]),
        ("CerebralWhiteMatter", "Total cerebral white matter volume", WHITES),
        ("SubCortGray", "Subcortical gray matter volume", of(*_GREY)),
        ("TotalGray", "Total gray matter volume", of(*_GREY, Label.CORTEX, Label.CEREBELLAR_CORTEX)),
        (
            "VentricleChoroidVol",
            "Volume of ventricles and choroid plexus",
            of(Label.VENTRICLE, Label.HORN, Label.PLEXUS),
        ),
        ("SupraTentorial", "Supratentorial volume", above),
        ("SupraTentorialNotVent", "Supratentorial volume", [n for n in above if n not in fluid]),
    )
    measures = [
        (
            key,
            key.replace("NotVent", "VolNotVent") if "NotVent" in key else f"{key.removesuffix('Vol')}Vol",
            name,
            1000 * sum(volumes_ml[n] for n in parts),
            "mm^3",
        )
        for key, name, parts in sums
    ]
    etiv = 1000 * (icv_ml or np.nan)
    return [*measures, ("EstimatedTotalIntraCranialVol", "eTIV", "Estimated Total Intracranial Volume", etiv, "mm^3")]


def further_measures(measures: list[Measure], mask_ml: float, holes: Sequence[int]) -> list[Measure]:
    values, (left, right) = {key: value for _, key, _, value, _ in measures}, holes or (np.nan, np.nan)
    counts = {"lh": left, "rh": right, "": left + right}
    ratios = {"BrainSegVol": values["BrainSegVol"], "MaskVol": 1000 * mask_ml}
    return [
        ("Mask", "MaskVol", "Mask Volume", 1000 * mask_ml, "mm^3"),
        *(
            (f"{key}-to-eTIV", f"{key}-to-eTIV", f"Ratio of {key} to eTIV", value / values["eTIV"], "unitless")
            for key, value in ratios.items()
        ),
        *(
            (f"{side}SurfaceHoles", f"{side}SurfaceHoles", "Number of defect holes prior to fixing", count, "unitless")
            for side, count in counts.items()
        ),
    ]


def write_aseg_stats(
    path: Path,
    fields: Mapping[str, str],
    measures: list[Measure],
    volumes_ml: Mapping[int, float],
    aseg: IntArray,
    image: IntArray,
) -> None:
    rows = {n: (NUMBERS[n][1], 1000 * volume) for n, volume in volumes_ml.items() if n not in (*WHITES, *CORTICES)}
    rows |= {number: (name, np.nan) for number, name in _NOT_MEASURED.items()}
    _write_segments(path, fields, measures, rows, aseg, image)


def write_wmparc_stats(
    path: Path, fields: Mapping[str, str], measures: list[Measure], wmparc: IntArray, image: IntArray
) -> None:
    names = {
        int(parcel_numbers(np.array(key), side)) + GYRAL_OFFSET: f"wm-{hemi}-{name}"
        for side, hemi in enumerate(("lh", "rh"))
        for key, (name, _) in desikan_table().items()
    } | dict(zip(UNSEGMENTED, ("Left-UnsegmentedWhiteMatter", "Right-UnsegmentedWhiteMatter"), strict=True))
    counts = np.bincount(wmparc[wmparc > 0], minlength=max(names) + 1)
    _write_segments(path, fields, measures, {n: (name, float(counts[n])) for n, name in names.items()}, wmparc, image)


def _write_segments(
    path: Path,
    fields: Mapping[str, str],
    measures: list[Measure],
    segments: Mapping[int, tuple[str, float]],
    volume: IntArray,
    image: IntArray,
) -> None:
    """`segments` have a name and a volume in cubic millimetres."""
    labels, values, rows = volume[volume > 0], image[volume > 0], list[tuple[object, ...]]()
    for number, (name, size) in segments.items():
        own = values[labels == number].astype(float)
        spread = (own.mean(), own.std(), own.min(), own.max(), np.ptp(own)) if own.size else (np.nan,) * 5
        rows.append((len(rows) + 1, number, own.size, size, name, *spread))
    fields = {**fields, "anatomy_type": "volume", "NRows": str(len(rows))}
    write_stats(path, "Title Segmentation Statistics", fields, measures, _ASEG_COLUMNS, rows)


def write_aparc_stats(
    path: Path,
    fields: Mapping[str, str],
    measures: list[Measure],
    sheet: MeasuredSheet,
    curv: FloatArray,
    parcels: IntArray,
    names: Mapping[int, str],
) -> None:
    areas, prisms, cortical = vertex_areas(sheet.white, sheet.faces), sheet.volumes, sheet.thickness > 0
    gauss = gaussian_curvature(sheet.white, sheet.faces)
    apart = np.sqrt(np.maximum(curv**2 - gauss, 0))
    folding = (np.abs(curv) + apart) * 2 * np.minimum(np.abs(curv), apart)  # |k1| (|k1| - |k2|)
    rows = []
    for key, name in names.items():
        if (own := np.flatnonzero(parcels == key)).size:
            area, thickness = areas[own], sheet.thickness[own]
            rectified = (np.average(np.abs(values[own]), weights=area) for values in (curv, gauss))
            indices = (np.sum(area * values) / (4 * np.pi) for values in (folding[own], np.maximum(gauss[own], 0)))
            sizes = (own.size, round(area.sum()), round(prisms[own].sum()))
            rows.append(
                (name, *sizes, thickness.mean(), thickness.std(), *rectified, round(next(indices)), next(indices))
            )
        else:
            rows.append((name, 0, *[np.nan] * (len(_APARC_COLUMNS) - 2)))
    measures = [
        ("Cortex", "NumVert", "Number of Vertices", int(cortical.sum()), "unitless"),
        ("Cortex", "WhiteSurfArea", "White Surface Total Area", float(areas[cortical].sum()), "mm^2"),
        ("Cortex", "MeanThickness", "Mean Thickness", float(sheet.thickness[cortical].mean()), "mm"),
        *measures,
    ]
    title = "Table of FreeSurfer cortical parcellation anatomical statistics"  # readers look for these words
    write_stats(path, title, {**fields, "anatomy_type": "surface"}, measures, _APARC_COLUMNS, rows)
