import re

import pytest

from cortiflow.bids_specs.records import Record
from cortiflow.quality.explanations import explained_flags
from cortiflow.quality.flags import FLAGS

ALL = {code: flag.limits[0].message.format(1) if flag.limits else "something is found" for code, flag in FLAGS.items()}


def said(suffix="T1w", name="sub-1", **fields):
    record = Record(name, suffix, "sub-1/anat", flags=ALL, **fields)
    return " ".join(f"{finding} {advice}" for _, finding, advice in explained_flags(record))


def test_no_sentence_comes_twice():
    text = said(measures={"thickness_mm": 2.5}).replace("Something is found.", "")
    sentences = re.split(r"(?<=\.) +", text.strip())
    assert len(sentences) == len(set(sentences)) > 80
    assert all(re.fullmatch(r"[A-Z0-9].*\.", sentence) for sentence in sentences)


@pytest.mark.parametrize(
    ("advice", "can", "cannot"),
    [
        ("desc-wm_mask", {"measures": {"thickness_mm": 2.5}}, {}),
        ("has a FLAIR", {}, {"suffix": "FLAIR"}),
        ("has a FLAIR", {"settings": {"refine-with": "T2w"}}, {"settings": {"refine-with": "FLAIR"}}),
        ("--average-runs", {"name": "sub-1_run-1"}, {}),
        ("give a mask of it", {}, {"inputs": {"edit sub-1_label-lesion_roi.nii.gz": {}}}),
        ("--extraction", {}, {"settings": {"extraction": "none"}}),
    ],
)
def test_advice_is_only_what_the_scan_can_use(advice, can, cannot):
    assert (advice in said(**can), advice in said(**cannot)) == (True, False)
