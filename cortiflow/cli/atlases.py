"""Checks of --atlas, made before any work starts."""

from collections.abc import Sequence

import numpy as np

from cortiflow.algorithms.numerics.sampling import nearest, transform, within
from cortiflow.bids_specs.atlases import Atlas, find_atlases, read_atlas
from cortiflow.bids_specs.surface_atlases import SurfaceAtlasFiles, read_pair
from cortiflow.errors import UsageError
from cortiflow.template import load_template
from cortiflow.template.fsaverage import load_fsaverage5

_LEAST_INSIDE = 0.85  # of the labelled voxels; an atlas drawn generously spills over the template's brain
_CLEARLY = 0.3


def check_atlases(choices: Sequence[str]) -> None:
    found = find_atlases(choices)
    if len({files.name for files in found}) < len(found):
        raise UsageError(f"Two atlases would have one name: {', '.join(files.name for files in found)}. Rename one.")
    for files in found:
        if isinstance(files, SurfaceAtlasFiles):
            _check_sides(files)
        elif (inside := _share_in_brain(read_atlas(files.volume, files.table))) < _LEAST_INSIDE:
            raise UsageError(
                f"The atlas {files.volume} is not in MNI space: {1 - inside:.0%} of its labelled voxels lie outside "
                "the template's brain. Register it to MNI152, or repair its affine."
            )


def _check_sides(files: SurfaceAtlasFiles) -> None:
    """The medial wall has other vertices on each side, and no region."""
    walls = [load_fsaverage5(hemi).parcels == 0 for hemi in "LR"]
    for own, (path, side) in enumerate(zip(files[1:], read_pair(files.left, files.right), strict=True)):
        bare = [np.mean(side.labels[wall] == 0) for wall in walls]
        if bare[1 - own] > bare[own] + _CLEARLY:
            raise UsageError(
                f"The atlas {path} is given as the {('left', 'right')[own]} side, but its medial wall is the "
                f"{('right', 'left')[own]} one's. Swap or rename the files."
            )


def _share_in_brain(atlas: Atlas) -> float:
    template = load_template()
    voxels = transform(np.linalg.inv(template.affine) @ atlas.affine, np.argwhere(atlas.labels > 0).T.astype(float))
    inside = within(voxels, template.shape) & nearest(template.tissues.sum(axis=0) > 0, voxels)
    return float(inside.mean()) if inside.size else 0.0
