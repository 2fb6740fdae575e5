"""YAML as people type it, read without surprises: no octal, no base sixty, no repeated key, no endless alias."""

import re
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ashda.core.errors import InputError
from ashda.io.tables.delimited import read_text
from ashda.io.times import instant, iso

LARGEST_RECIPE = 1_000_000  # bytes
DEEPEST = 20
MOST_VALUES = 200_000  # once aliases are expanded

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
    yaml_implicit_resolvers = {
        None: [(f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{form})$")) for tag, form in _TYPED.items()]
    }
    depth = 0

    def __init__(self, text: str) -> None:
        super().__init__(text.translate(_LOOKALIKES))
        self.typed = text

    def compose_scalar_node(self, anchor: Any) -> Any:
        """Text in quotes stays as typed: it may be a file's name."""
        node = super().compose_scalar_node(anchor)
        if node.style in ("'", '"'):
            node.value = yaml.safe_load(self.typed[node.start_mark.index : node.end_mark.index])
        return node

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > DEEPEST:
            raise InputError(f"it nests more than {DEEPEST} levels deep; a recipe needs about five")
        node = super().compose_node(parent, index)
        self.depth -= 1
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
    if path.stat().st_size > LARGEST_RECIPE:
        raise InputError(f"{path}: a recipe may be 1 MB at most. Move long lists into table files.")
    keys = parse(read_text(path), str(path))
    if not isinstance(keys, dict):
        raise InputError(f"{path}: this is not a recipe, which starts with keys such as `time:`. Try `ashda new`.")
    return keys


def parse(text: str, origin: str) -> Any:
    text = re.sub(f"[ \t{_SPACES}]+$", "", re.sub("[\u200b\ufeff\x1a]", "", text), flags=re.MULTILINE)
    try:
        loader = _Loader(text)
        node = loader.get_single_node()
        _count(node, [MOST_VALUES], 0)
        return plain(None if node is None else loader.construct_document(node))
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "Indent with spaces, not tabs." if "'\\t'" in str(error) else "Check the indents, brackets and colons."
        raise InputError(f"{origin}: {line}{error.problem}. {hint}") from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{origin}: {error}") from None


def plain(value: Any, depth: int = 0) -> Any:
    """A copy made of YAML's own types, with keys in lower case and joined by underscores."""
    if depth > DEEPEST:
        raise InputError(f"the recipe nests more than {DEEPEST} levels deep; it needs about five")
    if isinstance(value, Mapping):
        return {_key(str(key)): plain(item, depth + 1) for key, item in value.items()}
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


def _count(node: Any, left: list[int], depth: int) -> None:
    left[0] -= 1
    if left[0] < 0 or depth > DEEPEST:
        raise InputError(f"its aliases expand beyond {MOST_VALUES} values or {DEEPEST} levels; write it out plainly")
    if isinstance(node, yaml.CollectionNode):
        for item in node.value:
            _count(item[1] if isinstance(item, tuple) else item, left, depth + 1)
