import pytest

from tickdex.errors import TickdexError
from tickdex.files.toml import read_toml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_toml_is_read_as_editors_save_it(tmp_path, encoding, line_end):
    (path := tmp_path / "a.toml").write_text('name = "Élan"\nlevel = 100\n', encoding, newline=line_end)
    assert read_toml(path) == {"name": "Élan", "level": 100}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'a = 1\nname = "\xc9lan"', "line 2: this is not UTF-8"),
        (b"a = 1\nb = ", "not valid TOML"),
        (b"a = " + b"9" * 5000, "not valid TOML"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=["code page", "cut short", "endless number", "endless nesting"],
)
def test_broken_toml_is_refused(tmp_path, content, message):
    (path := tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(TickdexError, match=message):
        read_toml(path)
