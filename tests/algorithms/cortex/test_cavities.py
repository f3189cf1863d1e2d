import numpy as np

from cortiflow.algorithms.cortex.fill import with_cavities
from cortiflow.algorithms.head.labelling import Labelling
from cortiflow.algorithms.structures.labels import Label
from cortiflow.algorithms.structures.segmentation import structures_of
from cortiflow.algorithms.types import CSF, GM, WM
from validation.support import MM


def test_a_perivascular_space_is_filled_and_a_narrow_sulcus_is_not():
    white = np.zeros((50, 40, 40), bool)
    white[4:46, 4:36, 4:30] = True
    space, sulcus = np.zeros_like(white), np.zeros_like(white)
    space[10:13, 10:13, 10:27], space[11, 11, 27:30] = True, True
    sulcus[30:35, 8:32, 12:28], sulcus[31:34, 8:32, 28:30] = True, True
    filled = with_cavities(white & ~space & ~sulcus, MM)
    assert filled[space].mean() > 0.99
    assert not filled[sulcus].any()


def test_a_wide_sulcus_behind_a_short_neck_is_not_filled():
    white = np.zeros((50, 40, 40), bool)
    white[4:46, 4:36, 4:30] = True
    sulcus = np.zeros_like(white)
    sulcus[14:36, 8:32, 12:20], sulcus[24:26, 8:32, 20:30] = True, True
    assert not with_cavities(white & ~sulcus, MM)[sulcus].any()


def test_a_horn_in_the_atlass_cortex_is_ventricle_and_a_cistern_is_not():
    labels = np.zeros((30, 40, 20), np.uint8)
    labels[2:28, 2:38, 2:18] = Label.WHITE
    labels[12:18, 20:30, 8:12] = Label.VENTRICLE
    horn, cistern = (slice(13, 17), slice(8, 20), slice(8, 12)), (slice(18, 28), slice(24, 26), slice(9, 11))
    labels[horn] = labels[cistern] = Label.CSF
    fractions = np.zeros((3, *labels.shape), np.float32)
    fractions[GM], fractions[WM], fractions[CSF] = (
        0,
        labels == Label.WHITE,
        np.isin(labels, (Label.CSF, Label.VENTRICLE)),
    )
    found = structures_of(Labelling(labels, labels, *[labels >= 0] * 3), fractions, labels < 0)
    assert (found[horn] == Label.VENTRICLE).all()
    assert not found[cistern].any()


def test_enclosed_fluid_on_the_hippocampus_is_the_temporal_horn():
    labels = np.zeros((30, 40, 20), np.uint8)
    labels[2:28, 2:38, 2:18] = Label.WHITE
    labels[12:18, 20:30, 8:12] = Label.HIPPOCAMPUS
    tip, cistern, lacune = np.s_[13:17, 17:20, 8:12], np.s_[18:28, 24:26, 9:11], np.s_[5:8, 5:8, 5:8]
    labels[tip] = labels[cistern] = labels[lacune] = Label.CSF
    fractions = np.zeros((3, *labels.shape), np.float32)
    fractions[GM], fractions[WM], fractions[CSF] = (
        labels == own for own in (Label.HIPPOCAMPUS, Label.WHITE, Label.CSF)
    )
    found = structures_of(Labelling(labels, labels, *[labels >= 0] * 3), fractions, labels < 0)
    assert (found[tip] == Label.HORN).all()
    assert not found[cistern].any()
    assert not found[lacune].any()
