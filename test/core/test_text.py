import pytest

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import MEGABYTE, parse_number, read_text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_reads_alike(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(f"Straße,1{newline}café,2{newline}".encode(encoding))
    assert read_text(tmp_path / "a") == "Straße,1\ncafé,2\n"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\3\4\0\0\x08\xff binary", "not a text file"),
        ("abc".encode("utf-16")[:-1], "cut short"),
        (b"a" * (MEGABYTE + 1), "limit of 1 MB"),
    ],
    ids=["binary", "cut", "large"],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, data, cause):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(InputError, match=rf"a\.csv.*{cause}"):
        read_text(tmp_path / "a.csv", limit=MEGABYTE)


def test_numbers():
    texts = ["1", " 0,5 ", "1e-2", "\u22122.5", ".5", "nan", "1,2,3", ""]
    assert list(map(parse_number, texts)) == [1, 0.5, 0.01, -2.5, 0.5, None, None, None]
