"""An unbiased template of one subject's sessions (Reuter et al. 2012)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from cortiflow import files
from cortiflow.algorithms.bias.flatten import flatten
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.numerics.sampling import grid_points, resample, sample, scaling, transform, within
from cortiflow.algorithms.registration.rigid import Detail, register_rigid
from cortiflow.algorithms.sessions.poses import Head, find_head, from_the_middle, match, moved
from cortiflow.algorithms.sessions.runs import ONE_PERSON
from cortiflow.algorithms.types import Affine, FloatArray, Spacing
from cortiflow.bids_specs.edits import LABEL_EDITS, LESION, SEEDS
from cortiflow.bids_specs.label_files import LabelFile, read_aseg
from cortiflow.bids_specs.seeds import CARRIED, read_seeds
from cortiflow.errors import ScanError
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.interfaces.base import Step, StepOutputSpec, output_file, parameter
from cortiflow.interfaces.conform import read_conformed
from cortiflow.interfaces.runs import average_runs, two_people
from cortiflow.interfaces.specs import ContrastInputSpec
from cortiflow.template import load_template

NAME = "sub-template"
_VIEW_MM = (220, 260, 240)  # around the brain's centre
_OTHER_VOXELS, _OTHER_CONTRAST = 1.25, 1.3  # ratios between sessions


@dataclass
class _Session:
    name: str
    flat_file: Path  # only one session is in memory at a time
    head: Head
    spacing: Spacing
    edits: dict[str, str]
    protocol: dict[str, str]


class SubjectTemplateInputSpec(ContrastInputSpec):
    sessions = traits.Dict(
        traits.Str, traits.Dict, mandatory=True, desc="by name: runs, their lesions, second_inversion, edits, protocol"
    )
    voxel_mm = parameter(1.0, 0.25, 4.0, "the size of the template's voxels")


class SubjectTemplateOutputSpec(StepOutputSpec):
    out_file = output_file("the mean of the sessions in their mean pose; their edits lie beside it")
    poses = traits.Dict(
        traits.Str, traits.List, desc="for each session, the 4 x 4 map from the template's mm to its own"
    )
    failures = traits.Dict(traits.Str, traits.Str, desc="the sessions that are left out, and why")


class SubjectTemplate(Step):
    """Every session is interpolated once, into the middle of them all. Their names and their order do not matter."""

    input_spec = SubjectTemplateInputSpec
    output_spec = SubjectTemplateOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        given, sessions, failures = self.inputs.sessions, [], {}
        for name in sorted(given, key=lambda name: [files.sha256(Path(path)) for path in given[name]["runs"]]):
            try:
                sessions.append(self._read(name, folder))
            except ScanError as error:
                failures[name] = str(error)
        if not sessions:
            raise ScanError("no session can be used. " + " ".join(f"{name}: {why}" for name, why in failures.items()))
        poses, centre = from_the_middle(_matched(sessions), sessions[0].head.centre)
        shape = tuple(round(length / self.inputs.voxel_mm) for length in _VIEW_MM)
        corner = centre - self.inputs.voxel_mm * (np.array(shape) - 1) / 2
        grid = volumes.Grid(shape, scaling(self.inputs.voxel_mm, corner))
        if len(sessions) > 2:  # two are matched to each other already
            mean, brain = (
                Detail.of(_mean(sessions, poses, grid), grid.affine),
                transform(np.linalg.inv(poses[0]), sessions[0].head.brain),
            )
            poses = [
                register_rigid(mean, each.head.detail, brain, pose)[0]
                for each, pose in zip(sessions, poses, strict=True)
            ]
        image = _mean(sessions, poses, grid)
        box = bounding_box(image > 0, 4.0, grid.spacing)
        _carry_edits(sessions, poses, grid.cropped(box), folder)
        for session in sessions:
            session.flat_file.unlink()
        path = folder / f"{NAME}_{self.inputs.contrast}.nii"
        return {
            "out_file": volumes.write_intensities(path, image[box], grid.cropped(box)),
            "poses": {session.name: pose.tolist() for session, pose in zip(sessions, poses, strict=True)},
            "failures": failures,
            "flags": _differences(sessions),
        }

    def _read(self, name: str, folder: Path) -> _Session:
        given = self.inputs.sessions[name]
        path, *others = map(Path, given["runs"])
        edits, lesions = dict(given.get("edits", {})), given.get("lesions", {})
        if others:
            average_runs(
                [path, *others], path := folder / "average.nii.gz", lesions, mask := folder / f"{name}_{LESION}.gz"
            )
            edits |= {LESION: str(mask)} if lesions else {}
        image, grid, _ = read_conformed(scan := open_scan(path), self.inputs.voxel_mm, given.get("second_inversion"))
        head = find_head(flat := flatten(image, grid.spacing)[0], grid.affine, load_template(), self.inputs.contrast)
        if head.refusal:
            raise ScanError(head.refusal)
        flat /= np.median(sample(flat, transform(np.linalg.inv(grid.affine), head.brain))) + np.float32(1e-6)
        flat_file = Path(volumes.write_intensities(folder / f"{name}.nii", flat, grid))
        return _Session(name, flat_file, head, tuple(sorted(scan.grid.spacing)), edits, given.get("protocol", {}))


def _matched(sessions: list[_Session]) -> list[Affine]:
    poses: list[Affine] = [np.eye(4)]
    for other in sessions[1:]:
        pose, agreement = match(sessions[0].head, other.head)
        if agreement < ONE_PERSON:
            raise two_people([sessions[0].name, other.name], agreement, "--longitudinal")
        poses.append(pose)
    return poses


def _mean(sessions: list[_Session], poses: list[Affine], grid: volumes.Grid) -> FloatArray:
    """Of the sessions that show each voxel."""
    total, count = np.zeros(grid.shape, np.float32), np.zeros(grid.shape, np.float32)
    for session, pose in zip(sessions, poses, strict=True):
        flat = volumes.read(session.flat_file)
        to_session = np.linalg.inv(volumes.grid_of(session.flat_file).affine) @ pose @ grid.affine
        seen = within(grid_points(to_session, grid.shape), flat.shape)
        total += moved(flat, to_session, grid.shape) * (seen & (resample(flat > 0, to_session, grid.shape) > 0.5))
        count += seen
    return np.maximum(total, 0) / np.maximum(count, 1)


def _differences(sessions: list[_Session]) -> dict[str, str]:
    causes, spacings = [], np.array([session.spacing for session in sessions])
    if (spacings.max(axis=0) > _OTHER_VOXELS * spacings.min(axis=0)).any():
        sizes = sorted({" x ".join(f"{size:.2g}" for size in spacing) for spacing in spacings})
        causes.append(f"voxel size ({', '.join(sizes)} mm)")
    low, *_, high = sorted(2 * [session.head.contrast for session in sessions])
    if high > _OTHER_CONTRAST * low:
        causes.append(f"contrast (GM and WM differ by {low:.0%} to {high:.0%})")
    for key in dict.fromkeys(key for session in sessions for key in session.protocol):
        if len(values := {session.protocol[key] for session in sessions if key in session.protocol}) > 1:
            causes.append(f"{key} ({', '.join(sorted(values))})")
    return (
        {"unlike_sessions": f"the sessions differ in {' and '.join(causes)}, which alone looks like change"}
        if causes
        else {}
    )


def _carry_edits(sessions: list[_Session], poses: list[Affine], grid: volumes.Grid, folder: Path) -> None:
    """What any session's edit marks is marked in the template."""
    masks, seeds = dict[str, Any](), []
    for session, pose in zip(sessions, poses, strict=True):
        for tail, path in session.edits.items():
            try:
                if tail == SEEDS:
                    seeds += [
                        (*np.linalg.solve(pose, [*seed.point_mm, 1])[:3], seed.tissue)
                        for seed in read_seeds(Path(path))
                    ]
                    continue
                edit = open_scan(path)
                placed = volumes.Grid(edit.grid.shape, np.linalg.inv(pose) @ edit.grid.affine)
                drawn = (
                    read_aseg(LabelFile(Path(path)))[0] if tail == LABEL_EDITS["aseg_file"] else edit.voxels() >= 0.5
                )
                marked = volumes.regrid(drawn, placed, grid, labels=True, zero_outside=True)
                masks[tail] = np.where(marked, marked, masks.get(tail, marked))
            except ScanError:  # its own session will fail with the cause
                continue
    for tail, marked in masks.items():
        volumes.write(folder / f"{NAME}_{tail}.gz", marked, grid)
    if seeds:
        rows = [("x", "y", "z", "tissue"), *seeds]
        (folder / f"{NAME}_{SEEDS}").write_text(CARRIED + "".join("\t".join(map(str, row)) + "\n" for row in rows))
