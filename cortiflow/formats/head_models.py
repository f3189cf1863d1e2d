"""The fitted model of a head as one file, which passes between nodes."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cortiflow.algorithms.head.labelling import Labelling
from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.types import IntArray
from cortiflow.formats.volumes import INTENSITY_STEP, Grid, regrid

_STEP = np.float32(INTENSITY_STEP)
_FIGURES = ("centroids", "noise", "misfit", "converged", "slice_mm")


def write_model(path: Path, model: HeadModel, grid: Grid) -> str:
    figures = {name: getattr(model, name) for name in _FIGURES}
    arrays = (
        np.array(json.dumps(figures | {"shape": grid.shape})),
        grid.affine,
        voxelwise(lambda part: np.clip(np.rint(part / _STEP), 0, 2**16 - 1).astype(np.uint16), model.corrected),
        np.ascontiguousarray(model.gain[::2, ::2, ::2]),
        stacked(model.labelling),
        *(
            voxelwise(lambda part: np.rint(255 * part).astype(np.uint8), prior)
            for prior in (model.grey_prior, model.white_prior)
        ),
    )
    with path.open("wb") as stream:  # one after the other: the checksums of an .npz take longer than the reading
        for array in arrays:
            np.save(stream, array)
    return str(path)


def read_model(path: str, grid: Grid | None = None) -> tuple[HeadModel, Grid]:
    """On its own grid, or on another. Beyond its own there is no brain."""
    with Path(path).open("rb") as stream:
        text, affine, corrected, gain, stack, *priors = (np.load(stream) for _ in range(7))
    figures = json.loads(text.item())
    own = Grid(tuple(figures["shape"]), affine)
    grid = grid or own

    def moved(volumes: Iterable[IntArray], *, labels: bool = False) -> Any:
        return [regrid(volume, own, grid, labels=labels, zero_outside=True) for volume in volumes]

    figures["centroids"] = {int(label): levels for label, levels in figures["centroids"].items()}
    grey, white = (prior / np.float32(255) for prior in moved(priors))
    corrected, gain = np.stack(moved(corrected)) * _STEP, regrid(gain, own.every(2), grid)
    labelling = unstacked(moved(stack, labels=True))
    return HeadModel(corrected, gain, labelling, grey, white, *(figures[name] for name in _FIGURES)), grid


def stacked(found: Labelling) -> IntArray:
    return np.stack(
        [found.labels, found.expected, found.right + np.uint8(2) * found.cortical + np.uint8(4) * found.brain]
    )


def unstacked(stack: IntArray) -> Labelling:
    labels, expected, bits = stack
    return Labelling(labels, expected, *((bits & bit) > 0 for bit in (1, 2, 4)))
