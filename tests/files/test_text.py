import pytest

from isospike import InputError
from isospike._files.text import plain_characters, read_text

CHINESE = "# 神经元模型的参数\nx'=a×（1－x）\n"
WESTERN = "# Größe in µM, café\nx'=a×b\u00a0- 1\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CHINESE, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk")),
        ("# 电压\n", "gbk"),
        (WESTERN, "latin-1"),
        ("# Größe\n", "latin-1"),
        ("x'=a – b  # “quoted”\n", "cp1252"),
        ("# Модель нейрона с медленным калиевым током и утечкой\n", "cp1251"),
        ("# ニューロンのモデルです。ソースの表を参照してください\n", "cp932"),
    ],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_any_encoding_and_line_end_gives_the_text(tmp_path, text, encoding, end):
    path = tmp_path / "file"
    path.write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(path) == text


def test_a_named_encoding_overrules_the_guess(tmp_path):
    path = tmp_path / "file"
    path.write_bytes("µ".encode("mac-roman") + b"\xca")
    assert read_text(path, "mac-roman") == "µ\u00a0"


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"a\nb\xff", {"encoding": "utf-8"}, "line 2: this is not utf-8 text"),
        (b"a", {"encoding": "utf-9"}, "unknown encoding 'utf-9'"),
        (b"a", {"encoding": "hex"}, "unknown encoding 'hex'"),
        (b"a long first line\nand a second\0", {}, "line 2: this holds a NUL"),
        (b"12345", {"limit": 4}, "larger than"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, data, options, message):
    path = tmp_path / "file"
    path.write_bytes(data)
    with pytest.raises(InputError, match=message) as caught:
        read_text(path, **options)
    assert caught.value.file == str(path)


def test_a_folder_or_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
    for name in ("absent", "a\0b"):
        with pytest.raises(InputError, match="no such file"):
            read_text(tmp_path / name)


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("−a × b ÷ c·d", "-a * b / c*d"),
        ("ｆ（ｘ，１。５）……２", "f(x,1.5)^2"),
        ("x² + 10⁻³", "x^(2) + 10^(-3)"),
        ("x′ = 𝑎\u00a0≤\u200b 𝛼", "x' = a <= α"),
        ("α_1 + 电压", "α_1 + 电压"),
    ],
)
def test_pasted_characters_mean_what_they_show(pasted, plain):
    assert plain_characters(pasted) == plain
