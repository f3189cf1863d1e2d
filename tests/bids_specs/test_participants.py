import pytest

from cortiflow.bids_specs.participants import ages_of, read_participants
from cortiflow.formats.text import TextError

SUBJECTS = ["sub-01", "sub-02"]


@pytest.mark.parametrize(
    "content",
    [
        "participant_id\tage\tsite\nsub-01\t40.5\tKöln\nsub-02\tn/a\tB\n".encode(),
        "Our study\r\n\r\nSubject;age;site\r\n1;40,5;Köln\r\n2;;B\r\n".encode("cp1252"),
        'site,age,participant_id\n"Köln",40.5,01\nB,NA,sub-02\nC,3,sub-03\n'.encode("utf-16"),
    ],
)
def test_it_is_read_as_people_save_it(tmp_path, content):
    (tmp_path / "participants.tsv").write_bytes(content)
    found = read_participants(tmp_path, SUBJECTS)
    assert found == {"sub-01": {"age": "40.5", "site": "Köln"}, "sub-02": {"age": "", "site": "B"}}
    assert ages_of(found) == {"sub-01": 40.5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("participant_id\tage\n01\t1\n1\t2\n", "line 3: sub-01 appears twice"),
        ("participant_id\tage\tage\n01\t1\t2\n", "the column age appears twice"),
        ("name\tage\n01\t1\n", "no line is a header"),
    ],
)
def test_a_fault_is_named(tmp_path, text, cause):
    (tmp_path / "participants.tsv").write_text(text)
    with pytest.raises(TextError, match=cause):
        read_participants(tmp_path, SUBJECTS)


@pytest.mark.parametrize(
    ("cells", "read"),
    [
        (("45,000", "1,250"), None),
        (("1,5", "2.5"), None),
        (("1,5", "3,4,5"), None),
        (("1,250", "-2,5"), ("1.250", "-2.5")),
        (("0,125", "3"), ("0.125", "3")),
    ],
)
def test_commas_become_points_only_where_the_whole_column_is_plain(tmp_path, cells, read):
    (tmp_path / "participants.tsv").write_text("participant_id\tx\n01\t{}\n02\t{}\n".format(*cells))
    found = read_participants(tmp_path, SUBJECTS, (warnings := []).append)
    assert (tuple(each["x"] for each in found.values()), bool(warnings)) == (read or cells, read is None)
