"""What is known of anatomy before a scan is seen."""

from dataclasses import dataclass

from cortiflow.algorithms.head.atlas import Atlas
from cortiflow.algorithms.types import Affine, FloatArray, Shape


@dataclass(frozen=True)
class Template:
    """The standard space. Its tissue maps are registered affinely to a scan, and so give the atlas its first pose."""

    tissues: FloatArray  # (3, x, y, z): the probabilities of GM, WM and CSF
    affine: Affine
    atlas: Atlas

    @property
    def shape(self) -> Shape:
        return self.tissues.shape[1:]
