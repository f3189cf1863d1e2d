"""The average of a session's runs and echoes."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from cortiflow.algorithms.bias.flatten import flatten
from cortiflow.algorithms.numerics.sampling import grid_points, resample, sample, transform, within
from cortiflow.algorithms.sessions.poses import find_head, moved
from cortiflow.algorithms.sessions.runs import ONE_PERSON, TwoPeopleError, choose_runs
from cortiflow.bids_specs.edits import LESION
from cortiflow.errors import ScanError
from cortiflow.formats.scan_files import open_scan
from cortiflow.formats.volumes import Grid
from cortiflow.interfaces.base import Step, StepInputSpec, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.conform import read_conformed
from cortiflow.interfaces.lesion_masks import lesion_on
from cortiflow.template import load_template

_SEARCH_MM = 1.5  # the grid on which the poses are found


class AverageRunsInputSpec(StepInputSpec):
    in_files = traits.List(input_file("a T1w scan"), mandatory=True, minlen=1, desc="of one head")
    names = traits.List(traits.Str, usedefault=True, hash_files=False, desc="theirs, for the messages")
    lesion_files = traits.Dict(traits.Int, input_file("a mask"), usedefault=True, desc="by the place of their run")


class AverageRunsOutputSpec(StepOutputSpec):
    out_file = output_file("the average, on the first run's grid")
    lesion_file = output_file("all that the runs' lesion masks mark, on that grid")
    left_out = traits.List(traits.Int, desc="the places of the runs that the average lacks")


class AverageRuns(Step):
    """Align the runs rigidly, and average those that agree."""

    input_spec = AverageRunsInputSpec
    output_spec = AverageRunsOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        paths, out_file = list(map(Path, self.inputs.in_files)), folder / "average_T1w.nii.gz"
        left_out = average_runs(paths, out_file, self.inputs.lesion_files, lesion_file := folder / f"{LESION}.gz")
        causes = "; ".join(f"{name} is left out of the average: {cause}" for name, cause in left_out.items())
        return {
            "out_file": str(out_file),
            **({"lesion_file": str(lesion_file)} if self.inputs.lesion_files else {}),
            "left_out": [index for index, path in enumerate(paths) if path.name in left_out],
            "flags": {"run_left_out": causes} if left_out else {},
            "details": {"runs": len(paths) - len(left_out)},
        }


def two_people(names: Iterable[str], agreement: float, option: str) -> ScanError:
    return ScanError(
        f"{' and '.join(sorted(names))} seem to be of different people: their brains agree by {agreement:.2f}, and "
        f"one person's by over {ONE_PERSON}. Correct the labels, or leave out {option}."
    )


def average_runs(
    paths: Sequence[Path], out_file: Path, lesions: Mapping[int, str], lesion_file: Path
) -> dict[str, str]:
    """Write the average, and the union of the runs' lesion masks. Returns the runs that it lacks, by name, and why."""
    scans, heads, left_out, template = [], [], {}, load_template()
    for path in paths:
        try:
            image, grid, _ = read_conformed(scan := open_scan(path), _SEARCH_MM)
            heads.append(find_head(flatten(image, grid.spacing)[0], grid.affine, template))
            scans.append(scan)
        except ScanError as error:
            left_out[path.name] = str(error)
    try:
        poses, refused = choose_runs(heads)
    except TwoPeopleError as error:
        raise two_people((scans[index].path.name for index in error.pair), error.agreement, "--average-runs") from None
    left_out |= {scans[index].path.name: cause for index, cause in refused.items()}
    if not poses:
        raise ScanError("no run can be used. " + " ".join(f"{name}: {cause}" for name, cause in left_out.items()))
    target, level = scans[0].grid, None
    total, count = np.zeros(target.shape, np.float32), np.zeros(target.shape, np.uint8)
    for index, pose in poses.items():
        data, to_voxels = (
            np.nan_to_num(scans[index].intensities()[0], posinf=0, neginf=0),
            np.linalg.inv(scans[index].grid.affine),
        )
        own_level = float(np.median(sample(data, transform(to_voxels, heads[index].brain))))
        level, to_run = level or own_level, to_voxels @ pose @ target.affine
        seen = within(grid_points(to_run, target.shape), data.shape)
        seen &= resample(data != 0, to_run, target.shape) > 0.5  # a stripped or defaced run stays so
        total += moved(data, to_run, target.shape) * seen * np.float32(level / own_level)
        count += seen
    scans[0].write_like(out_file, np.maximum(total, 0) / np.maximum(count, 1))
    if lesions:
        posed, marked = {scans[index].path: pose for index, pose in poses.items()}, np.zeros(target.shape, bool)
        for place, mask in lesions.items():  # a run that is left out has no pose, and the head has seldom moved far
            marked |= lesion_on(mask, Grid(target.shape, posed.get(paths[place], np.eye(4)) @ target.affine))
        scans[0].write_like(lesion_file, marked)
    return left_out
