"""Slices of a volume in three planes, with outlines and tints. Volumes are in RAS order, with cubic voxels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from cortiflow.algorithms.numerics.voxelwise import voxelwise
from cortiflow.algorithms.surface.render import draw_section
from cortiflow.algorithms.types import BoolArray, Box, FloatArray, IntArray
from cortiflow.reports.palette import COLOURS, SCALES, Colour

_PLACES = (0.22, 0.38, 0.56, 0.76)  # of the way through the volume; none is the midline, which shows no cortex
_WIDTH = 400  # pixels, of the longest side of a slice
_CONTACT_WIDTH, _CLOSE_UP_WIDTH = 220, 300
_SIDES = (("P", "A"), ("L", "R"), ("L", "R"))


@dataclass(frozen=True)
class Cut:
    axis: int
    index: int
    zoom: float
    window: Box = (slice(0, None), slice(0, None))  # of the slice

    def of(self, volume: NDArray[Any], *, smooth: bool = True) -> FloatArray:
        """The enlarged slice."""
        plane = np.ascontiguousarray(volume[(slice(None),) * self.axis + (self.index,)][self.window], np.float32)
        size = tuple(round(length * self.zoom) for length in plane.shape)
        method = Image.Resampling.BILINEAR if smooth else Image.Resampling.NEAREST
        return np.asarray(Image.fromarray(plane).resize((size[1], size[0]), method))

    @property
    def corner(self) -> FloatArray:
        """Its first voxel."""
        return np.insert(np.array([part.start for part in self.window], float), self.axis, self.index)


Layer = Callable[[Cut, NDArray[np.uint8]], None]  # paints on a slice's pixels


def to_bytes(image: FloatArray, brightest: float) -> NDArray[np.uint8]:
    def scaled(part: FloatArray) -> NDArray[np.uint8]:
        return np.clip(part * np.float32(255 / max(brightest, 1e-6)), 0, 255).astype(np.uint8)

    return voxelwise(scaled, image) if image.ndim == 3 else scaled(image)


def coloured(values: FloatArray, scale: str) -> NDArray[np.uint8]:
    low, high, colours = SCALES[scale]
    stops = np.linspace(0, 255, len(colours))
    table = np.stack([np.interp(np.arange(256), stops, channel) for channel in np.transpose(colours)], axis=1)
    return table.astype(np.uint8).take(to_bytes(values - low, high - low), axis=0)


def outline(volume: NDArray[Any], colour: str) -> Layer:
    """The line where a mask or a fraction passes one half."""

    def paint(cut: Cut, pixels: NDArray[np.uint8]) -> None:
        inside = cut.of(volume) > 0.5
        edge = (inside[1:, 1:] != inside[:-1, 1:]) | (inside[1:, 1:] != inside[1:, :-1])
        _colour_in(pixels, np.pad(edge, (1, 0)), COLOURS[colour])

    return paint


def borders(labels: IntArray, colours: Mapping[Any, Colour]) -> Layer:
    """The inner edge of each label."""
    table = np.zeros((256, 3), np.uint8)
    table[list(colours)] = list(colours.values())

    def paint(cut: Cut, pixels: NDArray[np.uint8]) -> None:
        plane = cut.of(labels, smooth=False).astype(np.uint8)
        edge = np.any([plane != np.roll(plane, step, axis) for axis in (0, 1) for step in (1, -1)], axis=0) & (
            plane > 0
        )
        _colour_in(pixels, edge, table[plane[edge]])

    return paint


def section(vertices: FloatArray, faces: IntArray, colour: str) -> Layer:
    """The line where the slice cuts a mesh, whose vertices are in voxels."""
    vertices = np.ascontiguousarray(vertices, np.float64)
    planes = np.pad(np.floor(vertices).astype(np.int16), ((0, 0), (0, 1)))  # rows of eight bytes are the quickest
    a, b, c = (planes.take(corner, axis=0) for corner in faces.T)
    lowest, highest = (np.ascontiguousarray(extreme(extreme(a, b), c).T) for extreme in (np.minimum, np.maximum))

    def paint(cut: Cut, pixels: NDArray[np.uint8]) -> None:
        line, crossed = (
            np.zeros(pixels.shape[:2], bool),
            (lowest[cut.axis] < cut.index) & (highest[cut.axis] >= cut.index),
        )
        draw_section(vertices, faces.take(np.flatnonzero(crossed), axis=0), cut.axis, cut.corner, cut.zoom, line)
        _colour_in(pixels, line, COLOURS[colour])

    return paint


def fill(mask: BoolArray, colour: str, opacity: float = 1.0) -> Layer:
    def paint(cut: Cut, pixels: NDArray[np.uint8]) -> None:
        inside = cut.of(mask, smooth=False) > 0
        _colour_in(pixels, inside, (1 - opacity) * pixels[inside] + np.multiply(opacity, COLOURS[colour]))

    return paint


def tint(values: FloatArray, mask: BoolArray, scale: str) -> Layer:
    def paint(cut: Cut, pixels: NDArray[np.uint8]) -> None:
        inside = cut.of(mask) > 0.5
        pixels[inside] = pixels[inside] // 4 + coloured(cut.of(values)[inside], scale) // 4 * 3

    return paint


def _colour_in(pixels: NDArray[np.uint8], where: BoolArray, colours: Any) -> None:
    pixels.reshape(-1, 3)[np.flatnonzero(where)] = colours


def draw_mosaic(
    path: Path, grey: NDArray[np.uint8], layers: Sequence[Layer] = (), *, small: bool = False, width: int = 0
) -> str:
    """Rows of axial, coronal and sagittal slices; if `small`, one row of one slice each. `width` is a slice's."""
    zoom = (width or (_WIDTH * 0.6 if small else _WIDTH)) / max(grey.shape)
    rows = [[(2, 0.56), (1, 0.56), (0, 0.38)]] if small else [[(axis, at) for at in _PLACES] for axis in (2, 1, 0)]
    tiles = [[_tile(Cut(axis, int(at * grey.shape[axis]), zoom), grey, layers) for axis, at in row] for row in rows]
    pitch, heights = max(tile.width for row in tiles for tile in row), [max(t.height for t in row) for row in tiles]
    sheet = Image.new("RGB", (pitch * len(rows[0]), sum(heights)))
    for index, row in enumerate(tiles):
        for column, tile in enumerate(row):
            sheet.paste(tile, (column * pitch + (pitch - tile.width) // 2, sum(heights[:index])))
    return save_picture(path, sheet)


def draw_contact(path: Path, grey: NDArray[np.uint8], layers: Sequence[Layer]) -> str:
    """The few small slices that stand for a scan in the group's report."""
    zoom = _CONTACT_WIDTH / max(grey.shape)
    tiles = [
        _tile(Cut(axis, int(at * grey.shape[axis]), zoom), grey, layers) for axis, at in ((2, 0.6), (1, 0.5), (0, 0.33))
    ]
    sheet, left = Image.new("RGB", (sum(tile.width for tile in tiles), _CONTACT_WIDTH)), 0
    for tile in tiles:
        sheet.paste(tile, (left, (_CONTACT_WIDTH - tile.height) // 2))
        left += tile.width
    return save_picture(path, sheet)


def draw_close_ups(
    path: Path, grey: NDArray[np.uint8], layers: Sequence[Layer], centres: Sequence[FloatArray], reach: float
) -> str:
    """Coronal slices, `reach` voxels to each side of these centres: a row for the left side, and one for the right."""
    zoom, half, across = _CLOSE_UP_WIDTH / (2 * reach), _CLOSE_UP_WIDTH // 2, len(centres) // 2
    sheet = Image.new("RGB", (_CLOSE_UP_WIDTH * across, 2 * _CLOSE_UP_WIDTH))
    for index, (x, y, z) in enumerate(centres):
        middle = (x, z - reach / 6)
        window = tuple(slice(max(int(at - reach) - 2, 0), int(at + reach) + 3) for at in middle)
        around = _painted(Cut(1, int(y), zoom, window), grey, layers)
        column, rise = (round((at - part.start) * zoom) for at, part in zip(middle, window, strict=True))
        tile = around.crop((column - half, around.height - rise - half, column + half, around.height - rise + half))
        write_on(tile, (4, 3), "LR"[index // across])
        sheet.paste(tile, (index % across * _CLOSE_UP_WIDTH, index // across * _CLOSE_UP_WIDTH))
    return save_picture(path, sheet)


def draw_places(path: Path, grey: NDArray[np.uint8], layers: Sequence[Layer], places: Sequence[IntArray]) -> str:
    """For each of these voxels, a row of the axial, the coronal and the sagittal slice through it."""
    zoom, sheet = _WIDTH / max(grey.shape), Image.new("RGB", (3 * _WIDTH, len(places) * _WIDTH))
    for row, place in enumerate(places):
        for column, axis in enumerate((2, 1, 0)):
            tile = _tile(Cut(axis, int(place[axis]), zoom), grey, layers)
            left, top = ((_WIDTH - length) // 2 for length in tile.size)
            sheet.paste(tile, (column * _WIDTH + left, row * _WIDTH + top))
    return save_picture(path, sheet)


def save_picture(path: Path, picture: Image.Image) -> str:
    picture.save(path, "JPEG", quality=75, subsampling=0)  # full colour resolution keeps thin lines
    return str(path)


def write_on(picture: Image.Image, place: tuple[int, int], text: str, size: int = 10) -> None:
    picture.paste("white", place, _lettering(text, size))


@cache
def _lettering(text: str, size: int) -> Image.Image:
    mask = Image.new("L", (size * len(text), 2 * size))
    ImageDraw.Draw(mask).text((0, 0), text, 255, ImageFont.load_default(size))
    return mask


def _painted(cut: Cut, grey: NDArray[np.uint8], layers: Sequence[Layer]) -> Image.Image:
    pixels = np.stack([cut.of(grey).astype(np.uint8)] * 3, axis=2)
    for layer in layers:
        layer(cut, pixels)
    return Image.fromarray(pixels).transpose(Image.Transpose.ROTATE_90)


def _tile(cut: Cut, grey: NDArray[np.uint8], layers: Sequence[Layer]) -> Image.Image:
    tile = _painted(cut, grey, layers)
    for side, column in zip(_SIDES[cut.axis], (3, tile.width - 10), strict=True):
        write_on(tile, (column, 3), side)
    return tile
