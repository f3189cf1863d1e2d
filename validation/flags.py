"""Whether the flags tell spoiled scans from good ones."""

import nibabel as nb

from cortiflow.algorithms.unexplained import LIMITS
from cortiflow.quality.flags import FLAGS
from cortiflow.quality.verdict import verdict
from validation.atrophy import raw_head, run_on_images, without_contrast
from validation.runs import DAMAGED, FIRST_FLAGS, SPOILED

_STRENGTHS = (0, 0.25, 0.5, 0.75, 1.0, 1.5)  # of the case `ringing`


def _concerns(record):
    return ", ".join(f"`{code}`" for code in record.flags if FLAGS[code].severity) or "none"


def _good_heads(study, ages):
    runs = [study.heads, study.recons, ages, study.dementia, study.experts]
    return {name: record for run in runs for name, record in run.records.items() if not name.startswith("1128")}


def _severities(record):
    return [record.steps["review_patches"]["severity"][cause] for cause in LIMITS]


def local_damage(study):
    damaged = {f"case `{case}` of `aomic1`": study.raw_cases.records[case] for case in DAMAGED}
    damaged["`aomic1`, with no contrast under one temporal lobe"] = without_contrast(study.folder / "faint")
    damaged |= {f"`{name}`, with an infarct": study.field.records[name] for name in ("stroke", "old")}
    good = _good_heads(study, study.run("ages"))
    flagged = {name: each for name, each in good.items() if "unexplained_region" in each.flags}
    rows = {name: _severities(each) for name, each in damaged.items()}
    rows |= {f"`{name}`, a good head": _severities(each) for name, each in flagged.items()}
    passed = [_severities(each) for name, each in good.items() if name not in flagged]
    rows[f"the highest of the {len(passed)} good heads that pass"] = map(max, zip(*passed, strict=True))
    return [["scan", *LIMITS], *([name, *(f"{each:.2f}" for each in row)] for name, row in rows.items())]


def spoiled_scans(study):
    runs = {subject: study.run(name).records for name, (_, subject, _) in SPOILED.items()}
    records = _good_heads(study, study.ages)
    false = "; ".join(f"`{name}`: {_concerns(each)}" for name, each in records.items() if verdict(each) != "pass")
    return [
        ["scan", "flags that call for a look"],
        *([f"case `{case}` of `{name}`", _concerns(run[case])] for case in FIRST_FLAGS for name, run in runs.items()),
        [f"{len(records)} good heads", false or "none"],
    ]


def nodding(study):
    cases, head = raw_head()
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


TABLES = {table.__name__: table for table in (spoiled_scans, local_damage, nodding)}
