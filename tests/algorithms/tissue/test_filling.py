import numpy as np

from cortiflow.algorithms.tissue.filling import filled
from validation.support import MM, radii


def test_a_lesion_gets_the_white_matter_around_it_and_nothing_else_changes():
    distance = radii(50)
    gain, white, lesion = np.linspace(0.8, 1.2, 50)[:, None, None], distance < 18, radii(50, (32, 25, 25)) < 4
    image = (gain * np.select([lesion, radii(50, (32, 25, 25)) < 5, white], [40, 80, 100], 60)).astype("f4")
    core = radii(50, (32, 25, 25)) < 2
    result = filled(image, lesion & ~core, white & ~lesion, MM)
    assert np.abs(result / gain - 100)[white].max() < 5
    assert np.array_equal(result[~white], image[~white])
