import pytest

from pmt.errors import InputError
from pmt.text import read_text

TEXT = "a = 1  # Viganò\nb = 2\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(tmp_path, encoding, newline):
    path = tmp_path / "model.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path, "model file", 1000) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"x" * 1001, "larger than the limit"),
        (b"text\nPK\x03\x04\x00\x00", "line 2: the model file holds binary data"),
        (TEXT.encode("utf-16")[:-1], "not valid UTF-16"),
    ],
    ids=["oversized", "binary", "cut"],
)
def test_unreadable_content(tmp_path, content, message):
    path = tmp_path / "model.toml"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path, "model file", 1000)


def test_unreadable_paths(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_text(tmp_path / "absent", "model file", 1000)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, "model file", 1000)
