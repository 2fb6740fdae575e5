"""XML and JSON as users bring them, within limits. No entity is expanded, and nothing outside the text is read."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ashda.core.errors import InputError
from ashda.io.unpack import unpacked

MOST_TAGS = 500_000  # of XML, and as many attributes
MOST_NODES = 1_000_000  # JSON's lists and objects, and as many keys
MOST_VALUES = 3_000_000  # of JSON
DEEPEST = 64

_LEVELS = "levels of nesting"
# A document type that only names a DTD. Without it, an entity from that DTD is an error and not an empty text.
_NAMED_DTD = re.compile(r"""<!DOCTYPE\s(?:[^\[>"']|"[^"]{0,300}"|'[^']{0,300}'){1,300}>""")


def over_limit(most: int, what: str) -> InputError:
    return InputError(f"has over {most:,} {what}, which is the limit; split the file, or keep only what is needed")


def check_count(count: int, most: int, what: str) -> None:
    if count > most:
        raise over_limit(most, what)


def check_bytes(path: Path | str, most: int) -> None:
    """Refuse a file by its size once unpacked, before any of it is in memory."""
    if unpacked(path).stat().st_size > most:
        raise InputError(f"{path}: is over the limit of {most / 1e6:g} MB; split the file, or keep only what is needed")


def parse_xml(text: str) -> Element:
    """The root. Tags and attributes lose their prefixes, since namespaces differ between the versions of a format.

    The text is already decoded, so the encoding that it declares counts for nothing: editors leave that as it was.
    """
    check_count(text.count("<"), MOST_TAGS, "tags")
    check_count(text.count("="), MOST_TAGS, "attributes")
    builder, depth = TreeBuilder(), 0

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        check_count(depth, DEEPEST, _LEVELS)
        if (tag := name.rpartition(":")[2]) == "include" and "href" in attributes:
            raise InputError("includes another file, which is not read; put that file's content in its place")
        builder.start(tag, {key.rpartition(":")[2]: value for key, value in attributes.items() if key[:5] != "xmlns"})

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(name.rpartition(":")[2])

    def refuse_dtd(*_: object) -> NoReturn:
        raise InputError("declares XML entities or a DTD, which are not read; save it without its <!DOCTYPE>")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, builder.data
    parser.StartDoctypeDeclHandler = refuse_dtd
    text = text.lstrip()
    try:
        parser.Parse(_NAMED_DTD.sub("", text[:2000], count=1) + text[2000:], True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"is not whole XML ({error}); save or download it again") from None
    return builder.close()


def outermost(parent: Element, tag: str) -> Iterator[Element]:
    """The elements with a tag, the parent included, but none within another: so none is read many times over."""
    waiting = [parent]
    while waiting:
        if (element := waiting.pop()).tag == tag:
            yield element
        else:
            waiting += reversed(element)


def parse_json(text: str) -> Any:
    """The signs are counted first, within texts too, because a list takes thirty times its size in the file."""
    check_count(text.count("[") + text.count("{"), MOST_NODES, "lists and objects")
    check_count(text.count('":'), MOST_NODES, "keys")
    check_count(text.count(","), MOST_VALUES, "values")
    try:
        root = json.loads(text, object_pairs_hook=_object)
    except RecursionError:
        raise over_limit(DEEPEST, _LEVELS) from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"is not whole JSON ({str(error).split(';')[0]}); save or download it again") from None
    level: list[Any] = [[root]]
    for _ in range(DEEPEST + 1):
        inner = (item for one in level for item in (one.values() if isinstance(one, dict) else one))
        level = [item for item in inner if type(item) in (list, dict)]
    if level:
        raise over_limit(DEEPEST, _LEVELS)
    return root


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        for name, value in pairs:
            if value is not found[name] and value != found[name]:
                raise InputError(f"gives {name[:40]!r} twice in one object, with different values; remove one")
    return found
