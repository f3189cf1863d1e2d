"""Whether the flags tell spoiled scans from good ones."""

import runpy
from types import SimpleNamespace

import nibabel as nb

from cortiflow.quality.flags import FLAGS
from cortiflow.quality.verdict import verdict
from validation.atrophy import run_on_images
from validation.runs import FIRST_FLAGS, SPOILED
from validation.support import SHARED

_STRENGTHS = (0, 0.25, 0.5, 0.75, 1.0, 1.5)  # of the case `ringing`


def _concerns(record):
    return ", ".join(f"`{code}`" for code in record.flags if FLAGS[code].severity) or "none"


def spoiled_scans(study):
    runs = [study.run(name).records for name in SPOILED]
    good = [study.heads, study.recons, study.ages, study.dementia, study.experts]
    records = {name: record for run in good for name, record in run.records.items() if not name.startswith("1128")}
    false = "; ".join(f"`{name}`: {_concerns(each)}" for name, each in records.items() if verdict(each) != "pass")
    return [
        ["scan", "flags that call for a look"],
        *(
            [f"case `{case}` of `aomic1`; of `nu`", "; ".join(_concerns(run[case]) for run in runs)]
            for case in FIRST_FLAGS
        ),
        [f"{len(records)} good heads", false or "none"],
    ]


def nodding(study):
    cases = SimpleNamespace(**runpy.run_path(str(SHARED / "tools/make-cases")))
    head = cases.load(SHARED / "data/recons", "aomic1")
    images = {
        f"sub-{index}/anat/sub-{index}_T1w.nii": nb.Nifti1Image(cases._nodding(head, size).data, head.affine)
        for index, size in enumerate(_STRENGTHS)
    }
    records = list(run_on_images(study.folder / "nodding", images, "--prune-work-dir").records.values())
    return [["nods of up to", "`motion_pct`", "`surface_holes`", "thickness, mm", "flags"]] + [
        [
            f"{2 * size:g}°",
            f"{each.measures['motion_pct']:.2f}",
            f"{each.measures['surface_holes']:.0f}",
            f"{each.measures['thickness_mm'] - records[0].measures['thickness_mm']:+.3f}",
            _concerns(each),
        ]
        for size, each in zip(_STRENGTHS, records, strict=True)
    ]


TABLES = {table.__name__: table for table in (spoiled_scans, nodding)}
