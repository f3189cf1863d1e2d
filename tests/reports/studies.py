"""Studies of many people, made of the records of one."""

import json
from dataclasses import replace

import numpy as np

from cortiflow.bids_specs.records import find_records
from cortiflow.reports.figure_store import read_figures, store_figures
from validation.support import cortiflow, make_bids

PEOPLE, ILL, FAILED = 40, "sub-003", "sub-039"
LOSS_ML_A_YEAR = 0.02  # of each hippocampus


def age_of(number):
    return 20.5 + 1.5 * number


def write_cohort(root, finished_study, people=PEOPLE):
    """The hippocampi shrink with age, and grow with the head. The young `ILL` has the left one of an old person, and a
    thin right insula. One scan has failed, one has another setting, one has seeds, and one person has a T2w too.
    """
    (model,), out, random = find_records(finished_study / "out"), root / "out", np.random.default_rng(0)
    figures = read_figures(model, finished_study / "out", ["contact.jpg", "thickness.json"])
    for number in range(people):
        name, size = f"sub-{number:03}", random.uniform(0.92, 1.08)
        structures = [
            row | {"volume_ml": (row["volume_ml"] or 0) * size * random.normal(1, 0.01)} for row in model.structures
        ]
        for row in (row for row in structures if "Hippocampus" in row["structure"]):
            age = 65 if (name, row["index"]) == (ILL, 17) else age_of(number)
            row["volume_ml"] = (5 - LOSS_ML_A_YEAR * age) * size * random.normal(1, 0.01)
        thickness = {
            region: random.normal(2.5, 0.05, 2).round(2).tolist() for region in json.loads(figures["thickness.json"])
        }
        thickness["insula"][1] -= 0.3 * (name == ILL)
        measures = model.measures | {"gm_ml": 900.0 - number, "icv_ml": 1500 * size}
        own = replace(model, name=name, folder=f"{name}/anat", inputs={}, source="", files=[], overlap=[])
        own = replace(own, measures=measures, structures=structures)
        if number == 5:
            own.settings = own.settings | {"afcm.denoising": 0.0}
        if number == 6:
            own.steps = own.steps | {"apply_seeds": {"method": "ApplySeeds", "seeds": 4}}
        if number == 7:
            steps = {node: own.steps[node] for node in ("conform", "classify")}
            replace(own, name=f"{name}_rec-T2w", suffix="T2w", measures={"gm_ml": 500.0}, steps=steps).save(out)
        if name == FAILED:
            own = replace(own, status="failed", error="it is blank", measures={}, structures=[], flags={})
        own.save(out)
        store_figures(own, out, figures | {"thickness.json": json.dumps(thickness).encode()})
    rows = (f"{number};{age_of(number)}\n".replace(".", ",") for number in range(people))
    make_bids(root / "bids", {"participants.tsv": ("Subject;Age\n" + "".join(rows)).encode()})
    return root


def tabulate(root, *options):
    run = cortiflow(root / "bids", root / "out", "group", "--skip-bids-validation", *options)
    assert "scans done" in run.stdout, run.stderr
