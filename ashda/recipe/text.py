"""YAML as people type it, read without surprises: no octal, no base sixty, no repeated key, no endless alias."""

import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ashda.core.errors import InputError
from ashda.io.tables.decoding import text_blocks
from ashda.io.times import instant, iso

LARGEST_RECIPE = 1_000_000  # characters
DEEPEST = 20
MOST_ENTRIES = 5000  # with keys of their own in one list, such as phases
MOST_VALUES = 200_000  # with the keys, once aliases are expanded

_SPACES = "\u00a0\u2007\u2009\u202f"
_LOOKALIKES = str.maketrans(_SPACES + "\u2212", " " * len(_SPACES) + "-")  # as word processors and web pages give them

_TYPED = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(?:0|[1-9][0-9]{0,17})",
    "float": r"[-+]?(?:0|[1-9][0-9]*)\.[0-9]+",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    """The whole text is parsed, and held to the limits, before anything is built of it."""

    yaml_implicit_resolvers = {
        None: [(f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{form})$")) for tag, form in _TYPED.items()]
    }

    def __init__(self, text: str) -> None:
        super().__init__("")
        self.typed, self.events = text, deque(_within_limits(_events(text.translate(_LOOKALIKES))))

    def check_event(self, *choices: Any) -> bool:
        return isinstance(self.events[0], choices or object)

    def peek_event(self) -> Any:
        return self.events[0]

    def get_event(self) -> Any:
        return self.events.popleft()

    def compose_scalar_node(self, anchor: Any) -> Any:
        """Text in quotes stays as typed: it may be a file's name."""
        node = super().compose_scalar_node(anchor)
        typed = self.typed[node.start_mark.index : node.end_mark.index] if node.style in ("'", '"') else ""
        if not typed.isascii():
            node.value = next(event.value for event in _events(typed) if isinstance(event, yaml.ScalarEvent))
        return node

    def compose_mapping_node(self, anchor: Any) -> Any:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {key.start_mark.line + 1}: a key must be a plain word")
            if _key(key.value) in seen:
                raise InputError(f"line {key.start_mark.line + 1}: {key.value!r} is given twice; keep one")
            seen.add(_key(key.value))
        return node


class _Dumper(yaml.SafeDumper):
    def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> Any:
        return super().represent_scalar(tag, value, style if value == value.translate(_LOOKALIKES) else '"')


def read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such recipe. Check the path, or write one with `ashda new`.")
    text = ""
    for block in text_blocks(path):
        if len(text := text + block) > LARGEST_RECIPE:
            raise InputError(f"{path}: a recipe may be 1 MB at most. Move long lists into table files.")
    keys = parse(text, str(path))
    if not isinstance(keys, dict):
        raise InputError(f"{path}: this is not a recipe, which starts with keys such as `time:`. Try `ashda new`.")
    return keys


def parse(text: str, origin: str) -> Any:
    text = "\n".join(line.rstrip(f" \t{_SPACES}") for line in re.sub("[\u200b\ufeff\x1a]", "", text).split("\n"))
    try:
        loader = _Loader(text)
        node = loader.get_single_node()
        return plain(None if node is None else loader.construct_document(node))
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "Indent with spaces, not tabs." if "'\\t'" in str(error) else "Check the indents, brackets and colons."
        raise InputError(f"{origin}: {line}{error.problem}. {hint}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{origin}: {error}") from None
    except (KeyError, IndexError, AttributeError, TypeError):  # as PyYAML's constructors fail
        raise InputError(f"{origin}: a value does not fit its tag, such as !!bool; remove the tag") from None


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of YAML's own types, with keys in lower case and joined by underscores."""
    if depth > DEEPEST:
        raise InputError(f"the recipe nests more than {DEEPEST} levels deep; it needs about five")
    if isinstance(value, Mapping):
        keys = {_key(str(key)): plain(item, depth + 1) for key, item in value.items()}
        if len(keys) < len(value):
            twice = Counter(_key(str(key)) for key in value).most_common(1)[0][0]
            raise InputError(f"{twice!r} is given twice, since letter case does not count in keys; keep or rename one")
        return keys
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, date | np.datetime64):
        return iso(instant(value))
    if isinstance(value, np.generic):
        return value.item()
    return value if value is None or isinstance(value, bool | int | float) else str(value)


def override(keys: dict[str, Any], settings: Iterable[tuple[str, Any]]) -> None:
    """Set dotted keys in place. None removes a key, or an item of a list."""
    for dotted, value in settings:
        *parents, last = (_key(part) for part in dotted.split("."))
        holder: Any = keys
        for part in parents:
            at = _place(holder, part, dotted)
            if isinstance(holder, dict) and holder.get(at) is None:
                if value is None:
                    break
                holder[at] = {}
            elif isinstance(holder, list) and at == len(holder):
                holder.append({})
            holder = holder[at]
        else:
            at = _place(holder, last, dotted)
            if isinstance(holder, list):
                holder[at : at + 1] = [] if value is None else [plain(value)]
            elif value is None:
                holder.pop(at, None)
            else:
                holder[at] = plain(value)


def setting(text: str) -> tuple[str, Any]:
    """The key and the value of `key=value`."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'--set {text!r} needs a key and a value, as in --set "eruption.0.top=11 km".')
    return key.strip(), parse(value, f"--set {key}")


def dump(keys: Mapping[str, Any]) -> str:
    return yaml.dump(
        dict(keys), Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110
    )


def _key(text: str) -> str:
    return re.sub(r"[- ]+", "_", text.strip().lower())


def _place(holder: Any, part: str, dotted: str) -> Any:
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"--set {dotted}: {holder!r} has no key {part!r}. Set the whole value instead.")
    if not part.isdecimal() or int(part) > len(holder):
        raise InputError(f"--set {dotted}: that list has {len(holder)} items. Give a position, counted from 0.")
    return int(part)


def _events(text: str) -> Iterator[yaml.Event]:
    """libyaml is 20 times as fast, but Python's parser gives the better messages, and is everywhere."""
    is_long = len(text) > LARGEST_RECIPE // 50
    return yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader) if is_long else yaml.SafeLoader)


@dataclass
class _Open:
    """A list or a mapping that has begun, with the document's counts at its start."""

    anchor: str | None
    values: int
    characters: int
    levels: int = 0  # within it
    mappings: int = 0  # among its own items


def _within_limits(events: Iterable[yaml.Event]) -> Iterator[yaml.Event]:
    """It counts the values, characters and levels of a document as if its aliases were expanded."""
    anchored: dict[str | None, tuple[int, int, int]] = {}
    holders, values, characters = [_Open(None, 0, 0)], 0, 0
    for event in events:
        more, longer, levels = 1, 0, 0
        if isinstance(event, yaml.ScalarEvent):
            more, longer, levels = anchored[event.anchor] = 1, len(event.value), 0
        elif isinstance(event, yaml.AliasEvent):
            more, longer, levels = anchored.get(event.anchor, (1, 0, 0))
        elif isinstance(event, yaml.CollectionStartEvent):
            holders[-1].mappings += isinstance(event, yaml.MappingStartEvent)
            holders.append(_Open(event.anchor, values, characters))
            anchored[event.anchor] = MOST_VALUES + 1, 0, 0  # an alias within its own anchor has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            ended = holders.pop()
            more, levels = 0, ended.levels + 1
            anchored[ended.anchor] = values - ended.values, characters - ended.characters, levels
        values, characters = values + more, characters + longer
        holders[-1].levels = max(holders[-1].levels, levels)
        if len(holders) + levels > DEEPEST:
            raise InputError(f"it nests more than {DEEPEST} levels deep; a recipe needs about five")
        if holders[-1].mappings > MOST_ENTRIES:
            raise InputError(f"a list has more than {MOST_ENTRIES:,} entries; move it into a table file")
        if values > MOST_VALUES or characters > 5 * LARGEST_RECIPE:
            raise InputError(
                f"with its aliases expanded, it is past {MOST_VALUES:,} keys and values or 5 MB; "
                "write it out plainly, and move long lists into table files"
            )
        yield event
