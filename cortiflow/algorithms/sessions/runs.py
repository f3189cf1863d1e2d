"""Which runs of a session belong in its average."""

from collections.abc import Sequence

import numpy as np

from cortiflow.algorithms.sessions.poses import Head, match
from cortiflow.algorithms.types import Affine

ONE_PERSON = 0.65  # between the agreement of rescans and that of two people, which docs/methods.md gives
_LEAST_AGREEMENT = 0.88
_WORSE = (3.0, 0.03)  # a run is left out if it disagrees so many times more than the best pair does, plus so much


class TwoPeopleError(ValueError):
    def __init__(self, one: int, other: int, agreement: float) -> None:
        self.pair, self.agreement = (one, other), agreement


def choose_runs(heads: Sequence[Head]) -> tuple[dict[int, Affine], dict[int, str]]:
    """For each run that is kept, the map to it from the first run's millimetres; and why each other is left out.

    They are judged against the run that the template fits best, since motion and another contrast both spoil that fit.
    """
    refused = {index: head.refusal for index, head in enumerate(heads) if head.refusal}
    usable = [index for index in range(len(heads)) if index not in refused]
    if not usable:
        return {}, refused
    best = max(usable, key=lambda index: heads[index].fit)
    matches = {index: match(heads[best], heads[index]) for index in usable if index != best}
    least = max((agreement for _, agreement in matches.values()), default=1.0)
    least = max(_LEAST_AGREEMENT, 1 - _WORSE[0] * (1 - least) - _WORSE[1])
    poses = {best: np.eye(4)} | {index: pose for index, (pose, _) in matches.items()}
    for index, (_, agreement) in matches.items():
        if agreement < ONE_PERSON:
            raise TwoPeopleError(best, index, agreement)
        if agreement < least:
            refused[index] = f"it agrees with the others by only {agreement:.2f}, as after motion"
    first = poses[0] if 0 in poses else poses[best]
    return {
        index: pose @ np.linalg.inv(first) for index, pose in sorted(poses.items()) if index not in refused
    }, refused
