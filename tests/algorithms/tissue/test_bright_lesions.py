import numpy as np
import pytest

from cortiflow.algorithms.head.labelling import Labelling
from cortiflow.algorithms.structures.labels import Label
from cortiflow.algorithms.tissue.bright_lesions import bright_lesions
from validation.support import MM, dice, radii

SIZE = 80


@pytest.mark.parametrize("ramp", [0.0, 0.15, -0.15])
def test_a_lesion_is_found_alike_under_what_is_left_of_a_bias_field(ramp):
    radius, lesion = radii(SIZE), radii(SIZE, (20, 40, 40)) < 3
    labels = np.select([radius < 32, radius < 36], [Label.WHITE, Label.CORTEX]).astype(np.uint8)
    flair = np.select([lesion, labels == Label.WHITE, labels == Label.CORTEX], [1.4, 1.0, 1.2])
    rightward = np.broadcast_to(np.linspace(-1, 1, SIZE)[:, None, None], labels.shape)
    head = Labelling(labels, labels, rightward > 0, labels == Label.CORTEX, labels > 0)

    found = bright_lesions((flair * (1 + ramp * rightward)).astype(np.float32), 1.0, head, MM)

    assert dice(found, lesion) > 0.95
