"""`--output-spaces`: the volume templates that are asked for, and their files in the user's TemplateFlow folder."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from cortiflow.errors import UsageError, suggestion
from cortiflow.settings import SPACES, VOLUME_SPACES

_COARSEST = 4  # of our own templates, whose resolution N has voxels of N mm, as in TemplateFlow


@dataclass(frozen=True)
class VolumeSpace:
    name: str
    resolutions: tuple[int, ...]  # TemplateFlow's numbers; 0 where none is named
    image: Path | None = None  # for a template that is not ours: its finest T1w
    grids: tuple[Path, ...] = ()  # and an image for each resolution


def find_spaces(choices: Iterable[str]) -> list[VolumeSpace]:
    """Each choice is a name, or one such as MNI152NLin6Asym:res-2. Surface spaces are passed over."""
    wanted = defaultdict(set)
    for name, _, resolution in (choice.partition(":res-") for choice in choices):
        if name in VOLUME_SPACES or name not in SPACES:
            wanted[name].add(int(resolution or 0))
        elif resolution:
            raise UsageError(f"{name} has no resolutions. Give --output-spaces {name} alone.")
    return [_found(name, tuple(sorted(wanted[name]))) for name in sorted(wanted)]


def _found(name: str, resolutions: tuple[int, ...]) -> VolumeSpace:
    if name in VOLUME_SPACES:
        if max(resolutions) > _COARSEST:
            raise UsageError(f"{name} has no res-{max(resolutions)}. Choose one from 1 to {_COARSEST}, in millimetres.")
        return VolumeSpace(name, resolutions)
    home = Path(os.environ.get("TEMPLATEFLOW_HOME") or Path.home() / ".cache" / "templateflow").expanduser().absolute()
    if any((home / f"tpl-{name}").glob("cohort-*")):
        raise UsageError(f"{name} is a template of children or of cohorts, which Cortiflow cannot use. Choose another.")
    images = _images(home / f"tpl-{name}")
    if absent := [each for each in resolutions if not images or (each and each not in images)]:
        asked = f"{name}:res-{absent[0]}" if absent[0] else name
        raise UsageError(
            f"The space {asked} is not built in, and {home / f'tpl-{name}'} holds no T1w image of it. "
            "Cortiflow downloads nothing. Set TEMPLATEFLOW_HOME, or fetch the template: pip install templateflow; "
            f"python -c \"from templateflow import api; api.get('{name}', suffix='T1w')\". "
            + ("" if images else suggestion(name, SPACES))
        )
    finest = images[min(images)]
    return VolumeSpace(name, resolutions, finest, tuple(images.get(each, finest) for each in resolutions))


def _images(folder: Path) -> dict[int, Path]:
    """By resolution; the stripped one where there are both. TemplateFlow leaves empty files for what is not fetched."""
    images = {}
    for path in sorted(folder.glob("*_T1w.nii*")):
        match = re.fullmatch(rf"{re.escape(folder.name)}(?:_res-(\d+))?(_desc-brain)?_T1w\.nii(\.gz)?", path.name)
        if match and path.is_file() and path.stat().st_size:
            images[int(match[1] or 1)] = path
    return images
