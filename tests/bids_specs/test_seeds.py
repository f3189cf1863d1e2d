import numpy as np
import pytest

from cortiflow.bids_specs.seeds import CARRIED, read_seeds
from cortiflow.errors import ScanError
from cortiflow.formats.volumes import Grid
from cortiflow.interfaces.tissue import placed_seeds

CLEAN = "x\ty\tz\ttissue\n-12.5\t3\t40.25\tWM\n8\t-20\t1\tGM\n"


def read(tmp_path, content):
    path = tmp_path / "sub-01_seeds.tsv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(*seed.point_mm, seed.tissue) for seed in read_seeds(path)]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("Saatpunkte für Müller, März\r\n\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
        ("種子点\n" + CLEAN).encode("cp932"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\t", ","),
        CLEAN.replace("\t", "  "),
        CLEAN.swapcase().replace(".", ","),
        "sep=;\nSeeds;;;\n;;;\n" + CLEAN.replace("\t", ";").replace(".", ",") + ";;;\n",
        'Tissue,X (mm),Y (mm),Z (mm),note\nwhite matter,"\u221212,5",3,"40,25","thin,\nfaint"\n Grey ,8,-20,1\n',
    ],
)
def test_a_spreadsheets_file_reads_like_a_clean_one(tmp_path, content):
    assert read(tmp_path, content) == [(-12.5, 3, 40.25, "WM"), (8, -20, 1, "GM")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title\n\n" + CLEAN.replace("GM", "bone"), "line 5: the tissue 'bone'"),
        (CLEAN.replace("40.25", "nan"), "line 2: z is 'nan'"),
        (CLEAN.replace("-12.5", "#DIV/0!"), "line 2: x is '#DIV/0!'"),
        (CLEAN.replace("\t-20", "\t"), "line 3: y is empty"),
        (CLEAN.replace("\t", ",").replace(".", ","), "line 2: .* Decimal commas"),
        (CLEAN.replace("tissue", "x\ttissue"), "line 1: the column x appears twice"),
        ('x,y,z,tissue,note\n1,2,3,WM,"open\n4,5,6,GM,\n', "never closed"),
        ("1\t2\t3\tWM\n", "no line is a header"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(ScanError, match=f"sub-01_seeds.tsv.*{message}"):
        read(tmp_path, content)


def test_a_seed_that_its_template_does_not_reach_is_left_to_its_own_session(tmp_path):
    (tmp_path / "seeds.tsv").write_text(f"{CARRIED}x\ty\tz\ttissue\n1\t1\t1\tWM\n9\t1\t1\tCSF\n")
    placed = placed_seeds(tmp_path / "seeds.tsv", np.ones((3, 4, 4, 4)), Grid((4, 4, 4), np.eye(4)))
    assert [voxel for _, voxel in placed] == [(1, 1, 1)]
