"""GIFTI files with the metadata that Connectome Workbench and other viewers look for.

nibabel cannot be given a faster deflate than zlib's, which would take a twentieth of a scan's time.
"""

import base64
import colorsys
from collections.abc import Mapping
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
from isal import igzip, isal_zlib
from nibabel.gifti.gifti import GiftiImage

from cortiflow.algorithms.types import FloatArray, IntArray

STRUCTURES = {"L": "CortexLeft", "R": "CortexRight"}
_SURFACES = {
    "white": ("GrayWhite", "Anatomical"),
    "midthickness": ("MidThickness", "Anatomical"),
    "pial": ("Pial", "Anatomical"),
    "inflated": ("GrayWhite", "Inflated"),
    "sphere": ("GrayWhite", "Spherical"),
}
_SCANNER_SPACE = (
    "<CoordinateSystemTransformMatrix><DataSpace>NIFTI_XFORM_SCANNER_ANAT</DataSpace>"
    "<TransformedSpace>NIFTI_XFORM_SCANNER_ANAT</TransformedSpace>"
    "<MatrixData>1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1</MatrixData></CoordinateSystemTransformMatrix>"
)


def read_image(path: Path) -> GiftiImage:
    content = path.read_bytes()
    return GiftiImage.from_bytes(igzip.decompress(content) if path.suffix == ".gz" else content)


def read_arrays(path: Path) -> list[Any]:
    return [array.data for array in read_image(path).darrays]


def write_surface(path: Path, hemi: str, surface: str, vertices: FloatArray, faces: IntArray) -> str:
    layer, geometry = _SURFACES[surface]
    meta = _structure(hemi) | {"AnatomicalStructureSecondary": layer, "GeometricType": geometry}
    return _save(
        path, hemi, [_array(vertices, "POINTSET", meta), _array(faces, "TRIANGLE", {"TopologicalType": "Closed"})]
    )


def write_shape(path: Path, hemi: str, name: str, values: FloatArray) -> str:
    return _save(path, hemi, [_array(values, "SHAPE", {"Name": name})])


def write_labels(path: Path, hemi: str, labels: IntArray, names: Mapping[int, str]) -> str:
    table = ""
    for key, name in {0: "???", **names}.items():  # Workbench's name for no label
        red, green, blue = colorsys.hsv_to_rgb(key * 0.618 % 1, 0.65, 0.9)
        colour = f'Red="{red:.3f}" Green="{green:.3f}" Blue="{blue:.3f}" Alpha="{int(key > 0)}"'
        table += f'<Label Key="{key}" {colour}>{escape("".join(filter(str.isprintable, name)))}</Label>'
    return _save(path, hemi, [_array(labels, "LABEL", {"Name": "regions"})], table)


def _structure(hemi: str) -> dict[str, str]:
    return {"AnatomicalStructurePrimary": STRUCTURES[hemi]}


def _metadata(meta: Mapping[str, str]) -> str:
    entries = (f"<MD><Name>{name}</Name><Value>{escape(value)}</Value></MD>" for name, value in meta.items())
    return f"<MetaData>{''.join(entries)}</MetaData>"


def _encoded(content: bytes) -> bytes:
    return base64.b64encode(isal_zlib.compress(content, 1))


_encoded_faces = lru_cache(len(STRUCTURES))(_encoded)  # all surfaces of a hemisphere share them


def _array(values: np.ndarray, intent: str, meta: Mapping[str, str]) -> list[bytes]:
    kind, stored = ("FLOAT32", "<f4") if values.dtype.kind == "f" else ("INT32", "<i4")
    lengths = " ".join(f'Dim{axis}="{length}"' for axis, length in enumerate(values.shape))
    data = (_encoded_faces if intent == "TRIANGLE" else _encoded)(np.asarray(values, stored).tobytes())
    opening = (
        f'<DataArray Intent="NIFTI_INTENT_{intent}" DataType="NIFTI_TYPE_{kind}" ArrayIndexingOrder="RowMajorOrder" '
        f'Dimensionality="{values.ndim}" {lengths} Encoding="GZipBase64Binary" Endian="LittleEndian" '
        f'ExternalFileName="" ExternalFileOffset="0">{_metadata(meta)}{_SCANNER_SPACE * (intent == "POINTSET")}'
    )
    return [opening.encode(), b"<Data>", data, b"</Data></DataArray>"]


def _save(path: Path, hemi: str, arrays: list[list[bytes]], labels: str = "") -> str:
    opening = (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<GIFTI Version="1.0" NumberOfDataArrays="{len(arrays)}">'
        f"{_metadata(_structure(hemi))}<LabelTable>{labels}</LabelTable>"
    )
    with path.open("wb") as stream:
        stream.writelines([opening.encode(), *chain(*arrays), b"</GIFTI>\n"])
    return str(path)
