"""FreeSurfer's own files: conformed volumes, surfaces in their coordinates, labels and tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from isal import igzip
from nibabel.freesurfer import MGHImage, io

from cortiflow.algorithms.numerics.sampling import transform
from cortiflow.algorithms.types import Affine, FloatArray, IntArray
from cortiflow.formats.volumes import Grid

_SIZE = 256
_LIA = np.array([[-1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
Column = tuple[str, str, str]  # its header, name and unit
Measure = tuple[str, str, str, float, str]  # its structure, key, name, value and unit


def conformed_grid(centre: FloatArray) -> Grid:
    """256 voxels of 1 mm along left, inferior and anterior. Surfaces count from its centre."""
    affine = np.eye(4)
    affine[:3, :3], affine[:3, 3] = _LIA, centre - _LIA @ np.full(3, _SIZE / 2)
    return Grid((_SIZE,) * 3, affine)


def centre_of(grid: Grid) -> FloatArray:
    return transform(grid.affine, np.full((3, 1), _SIZE / 2))[:, 0]


def write_volume(path: Path, volume: np.ndarray, grid: Grid) -> None:
    path.write_bytes(igzip.compress(MGHImage(volume, grid.affine).to_bytes(), 1, mtime=0))


def write_surface(path: Path, vertices: FloatArray, faces: IntArray, grid: Grid, maker: str) -> None:
    geometry = {
        "head": np.array([2, 0, 20]),
        "valid": "1  # volume info valid",
        "filename": "../mri/orig.mgz",
        "volume": np.array(grid.shape),
        "voxelsize": np.ones(3),
        **dict(zip(("xras", "yras", "zras"), _LIA.T, strict=True)),
        "cras": centre_of(grid),
    }
    io.write_geometry(path, vertices, faces, f"created by {maker}", geometry)


def write_annotation(path: Path, labels: IntArray, table: Mapping[int, tuple[str, tuple[int, ...]]]) -> None:
    """`labels` are rows of the table, whose keys run from 0; -1 is none."""
    colours = np.array([[*colour, 0] for _, colour in table.values()])
    io.write_annot(path, labels, colours, [name for name, _ in table.values()])


def write_label(path: Path, chosen: IntArray, vertices: FloatArray, subject: str) -> None:
    rows = (
        f"{index} {x:.3f} {y:.3f} {z:.3f} 0.0\n"
        for index, (x, y, z) in zip(chosen.tolist(), vertices[chosen].tolist(), strict=True)
    )
    path.write_text(f"#!ascii label, from subject {subject} vox2ras=TkReg\n{len(chosen)}\n{''.join(rows)}")


def write_transform(path: Path, matrix: Affine, maker: str) -> None:
    rows = "\n".join(" ".join(f"{value:.6f}" for value in row) for row in matrix[:3])
    path.write_text(f"MNI Transform File\n% {maker}\n\nTransform_Type = Linear;\nLinear_Transform =\n{rows};\n")


def write_lta(path: Path, matrix: Affine, grid: Grid, maker: str) -> None:
    """From the scanner coordinates of a conformed volume to those of fsaverage."""
    lines = [f"# made by {maker}", "type      = 1 # LINEAR_RAS_TO_RAS", "nxforms   = 1", "mean      = 0 0 0"]
    lines += ["sigma     = 1", "1 4 4", *(" ".join(f"{value:.15e}" for value in row) for row in matrix)]
    for end, name, centre in (("src", "orig.mgz", centre_of(grid)), ("dst", "mni305.cor.mgz", np.zeros(3))):
        lines += [f"{end} volume info", "valid = 1  # volume info valid", f"filename = {name}"]
        lines += [f"volume = {_SIZE} {_SIZE} {_SIZE}", "voxelsize = 1 1 1"]
        axes = zip(("xras", "yras", "zras", "cras"), (*_LIA.T, centre), strict=True)
        lines += [f"{key}   = {' '.join(f'{value:.6f}' for value in values)}" for key, values in axes]
    path.write_text("\n".join(lines) + "\n")


def write_stats(
    path: Path,
    title: str,
    fields: Mapping[str, str],
    measures: Sequence[Measure],
    columns: Sequence[Column],
    rows: Sequence[Sequence[Any]],
) -> None:
    lines = [title, "", *(f"{key} {value}" for key, value in fields.items())]
    lines += [
        f"Measure {structure}, {key}, {name}, {_text(value)}, {unit}" for structure, key, name, value, unit in measures
    ]
    lines += [f"NTableCols {len(columns)}"]
    for number, column in enumerate(columns, 1):
        keys = ("ColHeader", "FieldName", "Units    ")
        lines += [f"TableCol {number:2} {key} {value}" for key, value in zip(keys, column, strict=True)]
    lines += [f"ColHeaders {' '.join(header for header, _, _ in columns)}"]
    path.write_text(
        "".join(f"# {line}\n" for line in lines) + "".join(" ".join(map(_text, row)) + "\n" for row in rows)
    )


def _text(value: Any) -> str:
    return f"{value:.3f}" if isinstance(value, float) else str(value)
