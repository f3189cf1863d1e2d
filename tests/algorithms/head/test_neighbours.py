import numpy as np

from cortiflow.algorithms.head.neighbours import detached, unmix_sheets
from cortiflow.algorithms.structures.labels import Label


def test_a_sheet_on_the_ventricles_wall_is_no_caudate_and_the_caudates_own_edge_is():
    labels, image = np.full((20, 20, 20), Label.WHITE, np.uint8), np.ones((20, 20, 20), np.float32)
    labels[:8], image[:8] = Label.VENTRICLE, 0.2
    labels[8, 2:18, 2:18], image[8, 2:10], image[8, 10:] = Label.CAUDATE, 0.5, 0.7
    labels[body := np.s_[8:13, 6:14, 6:14]], image[9:13, 6:14, 6:14] = Label.CAUDATE, 0.75
    unmix_sheets(labels, image, (Label.CAUDATE,))
    assert (labels[body] == Label.CAUDATE).all()
    assert np.sum(labels == Label.CAUDATE) == labels[body].size
    assert (labels[8, 3, 10], labels[8, 16, 10]) == (Label.VENTRICLE, Label.WHITE)


def test_each_side_keeps_the_largest_piece_of_a_nucleus():
    labels = np.zeros((20, 10, 10), np.uint8)
    labels[1:6, 1:6, 1:6] = labels[12:15, 1:4, 1:4] = labels[speck := np.s_[17:19, 7, 7]] = Label.HIPPOCAMPUS
    stray = detached(labels, np.indices(labels.shape)[0] >= 10)
    assert stray[speck].all()
    assert stray.sum() == 2
