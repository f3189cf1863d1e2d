"""Studies of 10, 1,000 and 10,000 links to one scan. One subject is computed, and its record stands for the rest."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import cortiflow, first_record, measure, median_cost, print_table, study_of


def finish_all(out: Path, count: int) -> None:
    """Each record names sub-1's files, so that checking them costs what it would in a real study."""
    record = first_record(out)
    for name in (f"sub-{number}" for number in range(2, count + 1)):
        (log := out / name / "log").mkdir(parents=True)
        source = record["source"].replace("sub-1/anat/sub-1_", f"{name}/anat/{name}_")
        own = record | {"name": name, "folder": f"{name}/anat", "source": source}
        (log / f"{name}_T1w.json").write_text(json.dumps(own, indent=2))
        (log / f"{name}_T1w_figures.zip").symlink_to(out / "sub-1/log/sub-1_T1w_figures.zip")
        (out / name / "anat").symlink_to(out / "sub-1/anat")


def timings(scan: Path, folder: Path, count: int) -> list[float]:
    bids, out = study_of(folder / "bids", [scan] * count), folder / "out"
    participant = cortiflow(bids, out, "participant", "--atlas", "desikan")
    task, plan = [*participant, "--participant-label", 1], [*participant, "--slurm", "--dry-run"]
    seconds = [measure(plan).wall_s]
    measure(task, cores=2)
    finish_all(out, count)
    seconds += [measure(plan).wall_s, median_cost([measure(task) for _ in range(7)]).wall_s]
    group = measure(cortiflow(bids, out, "group"))
    if (out / "group/scans.tsv").read_text().count("\tdone\t") != count:
        sys.exit("the group step left scans out")
    return [*seconds, group.wall_s, group.peak_gb]


def main(scan: Path) -> None:
    rows = []
    for count in (10, 1_000, 10_000):
        with TemporaryDirectory() as scratch:
            rows.append((f"{count:,}", *(f"{s:.2f}" for s in timings(scan, Path(scratch), count))))
    print_table(
        ("subjects", "plan, none done", "plan, all done", "one subject's task, cached", "group step", "its peak, GB"),
        rows,
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
