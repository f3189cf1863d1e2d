import numpy as np
import pytest

from cortiflow.bids_specs.sessions import read_years, session_years
from cortiflow.formats.text import TextError


def interval(tmp_path, content):
    (path := tmp_path / "sessions.tsv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return np.diff(list(read_years(path, "sub-01").values())).item()


@pytest.mark.parametrize(
    "content",
    [
        "session_id\tacq_time\nses-1\t2020-03-04T10:00:00\nses-2\t2021-09-03T10:00:00Z\n",
        "session_id\tacq_time\tage\nses-1\tn/a\t70\nses-2\t2021-09-03\t71.5\n",
        "\ufeffMy study\r\n\r\nSession_ID;Age\r\n1;70\r\n2;71,5\r\n;\r\n",
        "session_id,acq_time\nses-1,04.03.2020\nses-2,03.09.2021\n",
        "session_id,acq_time\nses-1,3/14/2020\nses-2,9/12/2021\n",
        "session_id,acq_time\nses-1,14/3/20 10:00\nses-2,12/9/21 10:00\n",
        "session_id,acq_time\nses-1,4-Mar-2020\nses-2,3-Sep-2021\n",
        "session_id\tacq_time\nses-1\t43894\nses-2\t44442\n".encode("utf-16"),
        "participant_id\tsession_id\tage\n1\tses-1\t70\n2\tses-1\t20\n1\tses-2\t71.5\n",
        "subject_id,session_id,age\nsub-02,ses-1,20\nsub-01,ses-1,70\nsub-01,ses-2,71.5\n",
        "participant_id,session_id,age\nsub-01,ses-1,70\n,ses-2,71.5\nsub-02,ses-1,20\n,ses-3,25\n",
        "session_id,acq_time,age\nses-1,20200304,88\nses-2,20210903,89+\n",
    ],
)
def test_a_year_and_a_half(tmp_path, content):
    assert interval(tmp_path, content) == pytest.approx(1.5, abs=0.01)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("ses-1,03/04/2020\nses-2,05/06/2021", "line 2: the date 03/04/2020 is ambiguous"),
        ("ses-1,200115\nses-2,210321", "200115 is ambiguous"),
        ("ses-1,2020-03-04\nses-2,soon", "line 3: acq_time is 'soon'"),
        ("ses-1,13/04/2020\nses-2,05/16/2021", "no date like the others"),
        ("ses-1,2020-03-04\nses-1,2020-03-05", "ses-1 appears twice"),
    ],
)
def test_what_cannot_be_read_gets_a_message(tmp_path, rows, message):
    with pytest.raises(TextError, match=message):
        interval(tmp_path, f"session_id,acq_time\n{rows}\n")


def test_an_age_that_is_a_bound_and_a_shared_file_without_participants(tmp_path):
    with pytest.raises(TextError, match=r"89\+ is a bound"):
        interval(tmp_path, "session_id,age\nses-1,88\nses-2,89+\n")
    (tmp_path / "sessions.tsv").write_text("who,session_id,age\n01,ses-1,70\n02,ses-2,20\n")
    for name in ("sub-01", "sub-02"):
        (tmp_path / name).mkdir()
    with pytest.raises(TextError, match=r"sessions\.tsv: .*participant_id"):
        session_years(tmp_path, "sub-01", ["ses-1", "ses-2"])
