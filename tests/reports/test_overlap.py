import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis.extra.numpy import arrays

from cortiflow.reports.overlap import overlap

POSITIONS = np.arange(20)


def test_a_case_worked_by_hand():
    # 8 true, 5 found, 4 of them rightly; 12 others.
    assert overlap((POSITIONS >= 4) & (POSITIONS < 9), POSITIONS < 8) == pytest.approx(
        {
            "tp": 50,
            "fp": 12.5,
            "fp_of_result": 20,
            "dice": 8 / 13,
            "jaccard": 4 / 9,
            "sensitivity": 0.5,
            "specificity": 11 / 12,
        }
    )


def test_empty_masks_give_no_made_up_ratio():
    nothing = POSITIONS < 0
    assert [name for name, value in overlap(nothing, nothing).items() if value is not None] == ["specificity"]
    missed = overlap(nothing, POSITIONS < 8)
    assert (missed["dice"], missed["tp"], missed["fp_of_result"]) == (0, 0, None)


@given(*[arrays(bool, 30)] * 2)
def test_the_metrics_agree_with_each_other_and_with_sets(result, truth):
    assume(result.any() and truth.any())
    scores, swapped = overlap(result, truth), overlap(truth, result)
    found, true = set(np.flatnonzero(result)), set(np.flatnonzero(truth))
    assert scores["jaccard"] == pytest.approx(len(found & true) / len(found | true))
    assert scores["dice"] == pytest.approx(2 * scores["jaccard"] / (1 + scores["jaccard"]))
    assert scores["dice"] == swapped["dice"]
    assert scores["fp_of_result"] == pytest.approx(100 - swapped["tp"])
    assert scores["tp"] + scores["fp"] == pytest.approx(100 * len(found) / len(true))
