"""Marching cubes that agrees with our connectivity: 18 for the object, 6 for the background.

Library versions decide ambiguous cubes by intensity, and so can give a topological ball a handle.
Corner 4 i + 2 j + k lies at (i, j, k); edge 3 corner + axis leaves that corner along that axis.
"""

from functools import cache
from itertools import pairwise, product

import numpy as np

from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.types import FloatArray, IntArray

_BITS = (4, 2, 1)
_CLEARANCE = 0.05  # of a vertex from the ends of its edge, so that no face is degenerate


@cache
def _cube_faces() -> list[list[int]]:
    """The corners of each face, anticlockwise seen from outside."""
    faces = []
    for axis, side in product(range(3), range(2)):
        u, v = _BITS[(axis + 1) % 3], _BITS[(axis + 2) % 3]
        faces.append([side * _BITS[axis] + corner for corner in (0, u, u + v, v)][:: 1 if side else -1])
    return faces


def _edge(one: int, other: int) -> int:
    return 3 * min(one, other) + _BITS.index(one ^ other)


def _loops(case: int) -> list[list[int]]:
    """The surface's outlines on a cube. On each face they cut off every run of background corners."""
    following = {}
    for face in _cube_faces():
        inside = [case >> corner & 1 for corner in face]
        for first in range(4):
            if inside[first - 1] and not inside[first]:
                end = next(index % 4 for index in range(first, first + 4) if inside[index % 4])
                following[_edge(face[end - 1], face[end])] = _edge(face[first - 1], face[first])
    loops = []
    while following:
        loop = [min(following)]
        while (edge := following.pop(loop[-1])) != loop[0]:
            loop.append(edge)
        loops.append(loop)
    return loops


def _triangulate(loop: list[int], on_faces: list[set[int]]) -> list[int]:
    """A fan with no diagonal on a face of the cube, where the next cube might put the same one."""
    for shift in range(len(loop)):
        apex, *rim = loop[shift:] + loop[:shift]
        if not any({apex, edge} <= face for edge in rim[1:-1] for face in on_faces):
            return [edge for pair in pairwise(rim) for edge in (apex, *pair)]
    raise AssertionError(loop)


@cache
def _table() -> IntArray:
    table = np.full((256, 16), -1, np.int8)
    on_faces = [{_edge(face[index - 1], face[index]) for index in range(4)} for face in _cube_faces()]
    for case in range(256):
        edges = [edge for loop in _loops(case) for edge in _triangulate(loop, on_faces)]
        table[case, : len(edges)] = edges
    return table


@kernel
def _face_edges(cases: IntArray, cubes: IntArray, table: IntArray, offsets: IntArray) -> IntArray:
    """For each corner of each face: 3 times the voxel that its edge leaves, plus the axis."""
    edges, count = np.empty(15 * cubes.size, np.int64), 0
    for cube in cubes:
        for edge in table[cases[cube]]:
            if edge >= 0:
                edges[count] = 3 * (cube + offsets[edge // 3]) + edge % 3
                count += 1
    return edges[:count]


def _numbered(edges: IntArray, limit: int) -> tuple[IntArray, IntArray]:
    """`np.unique` with its inverse, without sorting."""
    used, numbers = np.zeros(limit, bool), np.empty(limit, np.int32)
    used[edges] = True
    distinct = np.flatnonzero(used)
    numbers[distinct] = np.arange(distinct.size)
    return distinct, numbers[edges]


def marching_cubes(phi: FloatArray) -> tuple[FloatArray, IntArray]:
    """The closed surface of `phi < 0`: vertices in voxels, and faces."""
    padded = np.pad(phi, 1, constant_values=1)
    steps = np.array([padded.shape[1] * padded.shape[2], padded.shape[2], 1])
    values, offsets = padded.ravel(), np.array(list(product(range(2), repeat=3))) @ steps
    inside, cases = (values < 0).view(np.uint8), np.zeros(values.size - offsets[-1], np.uint8)
    for corner, offset in enumerate(offsets):
        cases |= inside[offset : offset + cases.size] * np.uint8(2**corner)  # NumPy shifts bytes one by one
    cubes = np.flatnonzero((cases > 0) & (cases < 255))
    edges, faces = _numbered(_face_edges(cases, cubes, _table(), offsets), 3 * values.size)
    voxels, axes = np.divmod(edges, 3)
    here, there = values[voxels], values[voxels + steps[axes]]
    vertices = np.column_stack(np.unravel_index(voxels, padded.shape)) - 1.0
    vertices[np.arange(len(axes)), axes] += np.clip(here / (here - there), _CLEARANCE, 1 - _CLEARANCE)
    return vertices, faces.reshape(-1, 3).astype(np.int32)
