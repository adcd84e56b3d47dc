import pytest

from aohr_pyomo.errors import InputError
from aohr_pyomo.support.io.text import MAX_BYTES, read_text

FRENCH = 'name = "Débit à Sénas, m³/s"\nunit = "Mm3"\n'


@pytest.mark.parametrize(
    ("text", "codec"),
    [
        *((FRENCH, codec) for codec in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *((FRENCH, codec) for codec in ("utf-16-le", "utf-16-be", "utf-32-le")),
        ("Estação;Vazão\n", "cp1252"),
        ('[a.inflow]\nfile = "page.csv"\ncolumn = "Łódź"\nencoding = "cp1251"\n', "utf-8"),
        ("Datum;Größe;Zufluß [m³/s]\n", "cp1252"),
        ("Año;Índice;Área\n", "cp1252"),
        ("日期,流量(m3/s)\n2001-01-01,12.5\n", "gbk"),
    ],
)
def test_encodings(tmp_path, text, codec):
    (tmp_path / "f").write_bytes(text.encode(codec))
    assert read_text(tmp_path / "f") == text


def test_a_named_encoding(tmp_path):
    (tmp_path / "f").write_bytes("Расход воды".encode("cp1251"))
    assert read_text(tmp_path / "f", "cp1251") == "Расход воды"
    with pytest.raises(InputError, match="line 1: the text is not valid utf-8"):
        read_text(tmp_path / "f", "utf-8")
    with pytest.raises(InputError, match='encoding = "polish" is not known'):
        read_text(tmp_path / "f", "polish")


@pytest.mark.parametrize("rows", [12, 1200])
def test_a_lone_superscript_keeps_its_meaning_whatever_code_page_is_taken(read, rows):
    lines = "".join(f"{1900 + k // 12}-{k % 12 + 1:02},2\n" for k in range(rows))
    with pytest.raises(InputError, match='set unit = "m3/s"'):
        read(f"date,Q (m³/s)\n{lines}".encode("cp1252"))


def test_line_ends(tmp_path):
    (tmp_path / "f").write_bytes(b"a\r\nb\rc\n\x1a")
    assert read_text(tmp_path / "f") == "a\nb\nc\n"


def test_what_is_not_a_text_file(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    causes = {"absent": "no such file", ".": "a folder", "binary": "not a text", "huge": "100 MB"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)
