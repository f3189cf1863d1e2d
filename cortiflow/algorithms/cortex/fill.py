"""Part the hemispheres, drop the hindbrain, and fill what lies within the white surface."""

from dataclasses import dataclass

import cc3d
import numpy as np

from cortiflow.algorithms.cortex.edge_levels import white_at_edges
from cortiflow.algorithms.cortex.topology import correct_topology, count_handles
from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import (
    bounding_box,
    close,
    connected_to,
    dilate,
    erode,
    largest_component,
    signed_distance,
)
from cortiflow.algorithms.numerics.threads import Task, in_parallel
from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.structures.labels import CALLOSUM_PARTS, DEEP_NUCLEI, HINDBRAIN, Label, among
from cortiflow.algorithms.structures.nearest import nearest_structure
from cortiflow.algorithms.tissue.partial_volume import occupied_by
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, FloatArray, IntArray, Spacing
from cortiflow.errors import ScanError

LEFT, RIGHT, _HINDBRAIN = 1, 2, 3
_COVER_MM = 1.5
_LINING_MM = 1.5  # the mixed voxels around a structure
_BEARING_MM = 1.8
_FILM_MM = 1.0  # a blur in which a sheet of one millimetre vanishes, and one of two does not
_PINHOLE_MM = 2.0  # the two banks of a sulcus need more room
_CAVITY_MM = 8.0  # the least volume of a cavity for the area of its mouth
_MOUTH_MM2 = 30.0  # a wider one is the neck of a sulcus that branches in its depth, as the calcarine does
_FAR_MM = 15.0  # no tunnel or handle is so wide
_CALLOSUM_MM = (3.0, 1.5, 1.5)  # how far its bare top reaches to the side, and how much it curves meanwhile
_DOUBT_MM = 3.0  # how far the registered template's borders may be off
_VENTRICULAR = (Label.VENTRICLE, Label.PLEXUS, *CALLOSUM_PARTS)
_TEMPORAL = (Label.HIPPOCAMPUS, Label.AMYGDALA, Label.HORN)
_BASAL = (Label.DIENCEPHALON, Label.THIRD_VENTRICLE)


@dataclass(frozen=True)
class Filled:
    hemispheres: IntArray  # LEFT or RIGHT: the space that each hemisphere's surfaces may occupy
    white: IntArray  # bits LEFT and RIGHT: the volume within the white surface, a topological ball each
    white_fraction: FloatArray  # WM, with ventricles and deep nuclei counted as WM
    cortical: BoolArray  # where grey matter is cortex; elsewhere the surfaces form the medial wall
    repairs: int = 0  # the cuts and plugs that made the balls
    holes: tuple[int, ...] = ()  # the handles that each side's white matter had before


def fill(fractions: FloatArray, structures: IntArray, rightward_mm: FloatArray, spacing: Spacing) -> Filled:
    """Prepare the tissue fractions (GM, WM, CSF) for the cortical surfaces. `structures` are labels without sides."""
    nearest = nearest_structure(structures, occupied_by(fractions))
    white_fraction, deep = _fill_deep_structures(fractions, structures, nearest, spacing)
    hemispheres = _part_hemispheres(fractions, white_fraction, deep, nearest, rightward_mm, spacing)
    (left, right), repairs, holes = zip(
        *in_parallel(lambda side: _white_ball(side, hemispheres, white_fraction, spacing), (LEFT, RIGHT)), strict=True
    )
    white = np.uint8(LEFT) * left | np.uint8(RIGHT) * right
    # Lesions and widened vessels that the white surface encloses must not pull it inwards.
    white_fraction[erode(white > 0, max(spacing), spacing) & (white_fraction <= 0.5)] = 1
    # Where no white matter shows between them, cortex lies on the structure itself. A film is only its mixed rim.
    solid = gaussian(structures == Label.CORTEX, _FILM_MM, spacing) > 0.5
    bearing = dilate(solid, _BEARING_MM, spacing) & ~among(nearest, *_BASAL, *HINDBRAIN)
    cortical = (nearest == Label.CORTEX) | (bearing & (white > 0))
    cortical &= ~_callosum(white > 0, nearest, rightward_mm, spacing)
    return Filled(hemispheres, white, white_fraction, cortical, sum(repairs), holes)


def _callosum(white: BoolArray, nearest: IntArray, rightward_mm: FloatArray, spacing: Spacing) -> BoolArray:
    """Its section at the midline, drawn out to both sides. No cortex lies on it: the grey above is the cingulate's."""
    box = bounding_box(np.abs(rightward_mm) < _CALLOSUM_MM[0], 0.0, spacing)
    midline = white[box] & (np.abs(rightward_mm[box]) < max(spacing))
    section = connected_to(midline, among(nearest[box], *_VENTRICULAR))
    callosum = np.zeros_like(white)
    callosum[box] = white[box] & dilate(section, 1.0, tuple(np.divide(spacing, _CALLOSUM_MM)))
    return callosum


def _white_ball(
    side: int, hemispheres: IntArray, white_fraction: FloatArray, spacing: Spacing
) -> tuple[BoolArray, int, int]:
    """One hemisphere's white matter with the topology of a ball, and the numbers of its repairs and handles."""
    box = bounding_box(hemispheres == side, 2 * max(spacing), spacing)
    fraction = white_fraction[box]
    body = with_cavities(largest_component((hemispheres[box] == side) & (fraction > 0.5), connectivity=18), spacing)
    if not body.any():
        raise ScanError(
            f"no white matter was found in the {'left' if side == LEFT else 'right'} hemisphere. "
            "Check the brain mask, or stop earlier with --until tissue."
        )
    # Thin and faint bridges are the first to be cut, narrow and bright tunnels the first to be plugged.
    certainty = 0.1 + np.abs(fraction - 0.5) + 0.25 * np.abs(gaussian(body, 1.0, spacing) - 0.5)
    ball = np.zeros(hemispheres.shape, bool)
    ball[box] = correct_topology(-signed_distance(body, spacing, _FAR_MM) * certainty)
    return ball, cc3d.connected_components(ball[box] ^ body, return_N=True)[1], count_handles(body)


def with_cavities(white: BoolArray, spacing: Spacing) -> BoolArray:
    """Also those that open by a pinhole: perivascular spaces, lesions, and the tip of the occipital horn.

    The bottom of a narrow sulcus is as dark and as deep, but it opens along its whole length.
    """
    closed = close(white, _PINHOLE_MM / 2, spacing)
    gaps, count = cc3d.connected_components(closed & ~white, connectivity=6, return_N=True)
    sizes, mouths = (
        np.bincount(gaps[part], minlength=count + 1)
        for part in (gaps > 0, dilate(~closed, min(spacing), spacing) & closed)
    )
    cavities = (sizes * min(spacing) > _CAVITY_MM * mouths) & (mouths * min(spacing) ** 2 < _MOUTH_MM2)
    return white | cavities[gaps]


def _fill_deep_structures(
    fractions: FloatArray, structures: IntArray, nearest: IntArray, spacing: Spacing
) -> tuple[FloatArray, BoolArray]:
    """The WM fraction with nuclei and ventricles added, and the region where that was done."""
    in_mask = occupied_by(fractions)
    white = Task(lambda: white_at_edges(fractions, nearest == Label.CORTEX))
    deep = among(nearest, *DEEP_NUCLEI, *_VENTRICULAR) & in_mask
    deep |= among(nearest, *_BASAL) & (fractions[GM] + fractions[WM] > 0.5)
    deep |= dilate(structures == Label.VENTRICLE, _LINING_MM, spacing)
    # The white matter under the entorhinal cortex is often too thin to see. The hippocampus then stands in for it.
    temporal = among(structures, *_TEMPORAL)
    near = dilate(temporal, _LINING_MM, spacing) & among(nearest, *_TEMPORAL)
    deep |= erode(dilate(temporal | (near & (fractions[WM] > 0.5)), _LINING_MM, spacing), _LINING_MM, spacing)
    # Cortex covers all white matter, so what is bright at the mask's edge is fat, marrow or a vessel.
    covered = erode(in_mask, _COVER_MM, spacing) | (nearest != Label.CORTEX)
    return np.maximum(white.result() * covered, gaussian(deep, 0.5, spacing)), deep


def _part_hemispheres(
    fractions: FloatArray,
    white_fraction: FloatArray,
    deep: BoolArray,
    nearest: IntArray,
    rightward_mm: FloatArray,
    spacing: Spacing,
) -> IntArray:
    """Let the two hemispheres and the hindbrain grow from their certain parts, slowly through fluid."""
    hindbrain = among(nearest, *HINDBRAIN)
    certain = (white_fraction > 0.5) & (np.abs(rightward_mm) > _DOUBT_MM)
    certain = (certain & ~dilate(hindbrain, _DOUBT_MM, spacing)) | deep
    seeds = np.zeros(hindbrain.shape, np.uint8)
    seeds[erode(hindbrain, _DOUBT_MM, spacing) | among(nearest, Label.BRAINSTEM, Label.FOURTH_VENTRICLE)] = _HINDBRAIN
    halves = (rightward_mm < 0, rightward_mm >= 0)
    left, right = in_parallel(lambda half: largest_component(certain & half) | (deep & half), halves)
    seeds[left], seeds[right] = LEFT, RIGHT
    cost = voxelwise(lambda part: 0.3 * part[WM] + part[GM] + 5 * part[CSF], fractions)
    owners = competing_fronts(seeds, occupied_by(fractions) & (seeds == 0), cost[None])
    return np.where(owners == _HINDBRAIN, 0, owners).astype(np.uint8)
