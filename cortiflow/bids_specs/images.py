"""`--sample`: the other images of a scan's session."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cortiflow.bids_specs.filters import matches
from cortiflow.bids_specs.names import entities_of
from cortiflow.bids_specs.scans import Scan
from cortiflow.errors import UsageError
from cortiflow.settings import Filters


def with_images(scans: Sequence[Scan], suffixes: Sequence[str], filters: Filters) -> tuple[list[Scan], list[str]]:
    """Each T1w scan with its session's images of these suffixes, and warnings about those that it lacks."""
    found, warnings = [], []
    for scan in scans:
        images = []
        for suffix in sorted(set(suffixes)) if scan.suffix == "T1w" else ():
            if not (paths := _images_beside(scan, suffix, filters)):
                warnings.append(f"{scan.folder.parent} has no {suffix} image to sample.")
            images += paths
        found.append(replace(scan, images=tuple(images)))
    if not any(scan.images for scan in found):
        raise UsageError(
            f"No T1w scan has an image named *_{' or *_'.join(suffixes)}.nii[.gz] in its session's folders. "
            "Check --sample, which takes suffixes as they are spelt in the files' names."
        )
    return found, list(dict.fromkeys(warnings))


def _images_beside(scan: Scan, suffix: str, filters: Filters) -> list[Path]:
    paths: dict[str, Path] = {}
    for path in sorted(scan.path.parents[1].glob(f"*/{scan.subject}*_{suffix}.nii*")):  # .nii.gz wins over its twin
        stem, _, extension = path.name.partition(".")
        entities = entities_of(stem) | {"datatype": path.parent.name, "suffix": suffix, "extension": extension}
        if (
            extension in ("nii", "nii.gz")
            and entities.get("part", "mag") == "mag"
            and matches(filters, suffix, entities)
        ):
            paths[stem] = path
    return list(paths.values())


def image_names(paths: Sequence[Path]) -> dict[str, Path]:
    """Each image's name in the outputs: its suffix, and where several share that, the entities that tell them apart."""
    stems = {path: path.name.partition(".")[0].rpartition("_") for path in paths}
    names = {}
    for path, (start, _, suffix) in stems.items():
        others = [entities_of(other) for other, _, kind in stems.values() if kind == suffix]
        own = [pair for pair in entities_of(start).items() if any(pair not in other.items() for other in others)]
        added = "".join(word[:1].upper() + word[1:] for pair in own for word in pair)
        names[suffix + re.sub("[^a-zA-Z0-9]", "", added)] = path
    return names
