"""XML and JSON: their limits, and that nothing outside the text is read."""

import pytest

from ashda.core.errors import InputError
from ashda.io.markup import parse_json, parse_xml
from ashda.io.tables.delimited import read_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32", "iso-8859-1"])
@pytest.mark.parametrize(
    ("xml", "said"),
    [
        ('<!DOCTYPE a [<!ENTITY x "text">]><a>&x;</a>', "entities"),
        ('<!DOCTYPE a [<!ENTITY x SYSTEM "{other}">]><a>&x;</a>', "entities"),
        ('<!DOCTYPE a [<!ENTITY % x SYSTEM "{other}">%x;]><a/>', "entities"),
        ('<!DOCTYPE a [<!ATTLIST a b CDATA "default">]><a/>', "DTD"),
        ('<!DOCTYPE a SYSTEM "{other}"><a b="&x;"/>', "undefined entity"),
        ('<a xmlns:xi="http://www.w3.org/2001/XInclude"><xi:include href="{other}"/></a>', "includes another file"),
    ],
    ids=range(6),
)
def test_nothing_is_expanded_or_included(tmp_path, xml, said, encoding):
    (other := tmp_path / "other.dtd").write_text('<!ENTITY x "text">')
    xml = f'<?xml version="1.0" encoding="{encoding}"?>' + xml.format(other=other.as_uri())
    (tmp_path / "a.xml").write_bytes(xml.encode(encoding))
    with pytest.raises(InputError, match=said):
        parse_xml(read_text(tmp_path / "a.xml"))


def test_a_stale_encoding_a_named_dtd_and_an_undeclared_prefix_do_no_harm():
    root = parse_xml('\n<?xml version="1.0" encoding="UTF-16"?><!DOCTYPE a SYSTEM "a.dtd"><gx:a gx:b="é">&lt;</gx:a>')
    assert (root.tag, root.attrib, root.text) == ("a", {"b": "é"}, "<")


@pytest.mark.parametrize(
    ("parse", "piece", "times", "said"),
    [
        (parse_xml, "<a>", 65, "64 levels"),
        (parse_xml, "<a/>", 500_001, "500,000 tags"),
        (parse_xml, "a=", 500_001, "500,000 attributes"),
        (parse_json, "[", 100_000, "64 levels"),
        (parse_json, "[" * 65 + "]" * 65, 1, "64 levels"),
        (parse_json, "[]", 1_000_001, "lists and objects"),
        (parse_json, ",", 3_000_001, "values"),
        (parse_json, "1", 5000, "not whole JSON"),
        (parse_json, '{"top": 1, "top": 2}', 1, "'top' twice"),
    ],
    ids=range(9),
)
def test_limits(parse, piece, times, said):
    with pytest.raises(InputError, match=said):
        parse(piece * times)
