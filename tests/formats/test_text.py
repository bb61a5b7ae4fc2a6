import pytest

import bayescmr as cmr
from bayescmr.core.atomic import replacing, write_files

TABLE = "ch,freq,sex\n011,2,Mâle\n110,-1,Femelle\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32"])
def test_any_unicode_and_line_end(read, encoding, end):
    data = read(TABLE.replace("\n", end).encode(encoding))
    assert (data.histories, data.groups) == (["011", "110"], {"sex": ["Femelle", "Mâle"]})


def test_a_code_page_is_mentioned_only_if_it_reaches_a_label(read, recwarn):
    assert read("/* Mâle */ 101 1;".encode("cp1252")).n_animals == 1
    assert read(TABLE.replace("Mâle", "Самец").encode("cp1251"), encoding="cp1251").groups["sex"][1] == "Самец"
    assert not recwarn
    with pytest.warns(cmr.DataWarning, match="Windows-1252"):
        assert read(TABLE.encode() + "111,1,Mâle".encode("cp1252")).groups == {"sex": ["Femelle", "Mâle"]}


def test_what_word_processors_and_dos_leave_behind(read):
    assert read("\ufeff101\xa0\u22122;\n\ufeff011\u200b \uff13;\n\x1a").counts.tolist() == [-2, 3]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b" \n", {}, "empty"),
        (b"\xd0\xcf\x11\xe0\xa1", {}, "Save it as .xlsx"),
        (b"101 1;\n\0\1\2 and more", {}, "line 2: this is not a text file"),
        (b"101 1;\n\xff", {"encoding": "utf-8"}, "line 2: this is not utf-8"),
        (b"101 1;", {"encoding": "klingon"}, "not known"),
        (b"101 1;", {"format": "ipn"}, "Did you mean 'inp'"),
        (b"101 1;", {"sheet": 1}, "not a workbook"),
        (b"101 1;", {"dayfirst": True}, "dayfirst= does not apply to a MARK file"),
        (b"proc title x;\nproc model npar=3;\ncohort=30.;12.;;", {}, "line 2: .* read_deck.*bayescmr run"),
    ],
)
def test_files_that_cannot_be_read(read, content, options, message):
    with pytest.raises(cmr.DataError, match=message):
        read(content, **options)


def test_missing_and_oversized_files(tmp_path):
    with pytest.raises(cmr.DataError, match="none.inp: cannot be read"):
        cmr.read(tmp_path / "none.inp")
    with (tmp_path / "big.inp").open("wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(cmr.DataError, match="past the limit"):
        cmr.read(tmp_path / "big.inp")


def test_a_failed_write_leaves_every_old_file_and_nothing_else(tmp_path):
    old = tmp_path / "old.txt"
    old.write_text("old")
    with pytest.raises(KeyError), replacing(old) as scratch:
        scratch.write_text("half")
        raise KeyError
    with pytest.raises(cmr.DataError, match="cannot be written"):
        write_files({old: "new", tmp_path / "nowhere" / "other.txt": "new"})
    assert (old.read_text(), list(tmp_path.iterdir())) == ("old", [old])
