"""Tables that are refused for their size or shape, and rows that are passed over."""

import gzip

import pytest

from ashda.core.errors import InputError
from ashda.io.tables import decoding, delimited
from ashda.io.tables.headings import TableColumn
from ashda.io.tables.reading import read_table

COLUMNS = [TableColumn("a", "number"), TableColumn("b", "number"), TableColumn("name", "text", required=False)]


def read(tmp_path, text, **options):
    (tmp_path / "t.gz").write_bytes(gzip.compress(text.encode(), 1))
    return read_table(tmp_path / "t.gz", COLUMNS, **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('a,b,name\n1,2,"open\n' + "1,2,x\n" * 200, "line 2: a quote opens"),
        ('a,b,name\n1,2,"open\n3,4,"lost\n', "line 2: a quote opens"),
        ("a,b\n" + "1," * 60_000, "line 2: longer than the limit of 100,000"),
        ("a,b" + ",1" * 2000 + "\n1,2", "2,000 columns"),
        ("a,b\n" + "1,2\n" * 1001, "1,000 lines"),
        ("a,b\n" + "1,2\n" * 501, "500 rows"),
        ("a,b,name\n1,2," + "x" * 501, "line 2.*500 characters"),
    ],
    ids=["quote", "two quotes", "line", "columns", "lines", "rows", "cell"],
)
def test_past_a_limit(tmp_path, monkeypatch, text, cause):
    monkeypatch.setattr(delimited, "MOST_LINES", 1000)
    with pytest.raises(InputError, match=f"t.gz.*{cause}"):
        read(tmp_path, text, most_rows=500)


@pytest.mark.parametrize("size", range(1, 8))
def test_the_ends_of_blocks_change_nothing(tmp_path, monkeypatch, size):
    monkeypatch.setattr(decoding, "_BLOCK", size)
    table = read(tmp_path, 'a,b,name\r\n1,2,"é\r\n""x"""\r\r\n# "no cell\r3,4,5" pipe\r\n\x00\x00\x00')
    assert table.lines == [2, 5] and table.values["name"].tolist() == ['é "x"', '5" pipe']


def test_a_spoilt_first_row_is_not_lost_in_silence(tmp_path, caplog):
    assert read(tmp_path, "about 1 2\n3 4", order=("a", "b")).lines == [2] and "line 1 is passed over" in caplog.text
