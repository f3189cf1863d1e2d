import pytest

from cortiflow.formats.text import TextError, read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_western_text_reads_the_same_in_each_encoding(tmp_path, encoding):
    text = "name\nRegião de associação, Größe: 3 mm³ ± 5 µm, €45, „à l'œil“\n"
    (tmp_path / "file").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_text(tmp_path / "file") == text


@pytest.mark.parametrize(
    "content",
    [
        "Гипп".encode("cp1251"),
        "额叶".encode("gbk"),
        "前頭葉".encode("cp932"),
        "płat".encode("cp1250"),
        b"\xeb caf\xc3\xa9",
    ],
)
def test_another_code_page_is_refused_with_its_line(tmp_path, content):
    (tmp_path / "file").write_bytes(b"name\r\n" + content)
    with pytest.raises(TextError, match=r"line 2 .* Save the file as UTF-8"):
        read_text(tmp_path / "file")


def test_a_table_with_few_words_is_still_read_as_utf_8(tmp_path):
    text = "participant_id\tdose\nsub-01\t10²\nsub-02\t5 µg\nsub-03\t€45,000\n"
    (tmp_path / "file").write_bytes(text.encode())
    assert read_text(tmp_path / "file") == text
