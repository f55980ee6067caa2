"""JSON and TOML documents, turned into typed records with errors that name the place."""

import json
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import Raw
from msgspec.inspect import CollectionType, LiteralType, StructType, Type, UnionType, type_info

from dafee.common.errors import InputError, quoted, suggestion
from dafee.common.formats.files import MAX_BYTES, read_text

T = TypeVar("T")
FORMAT = 1

_PLAIN_WORDS = {
    "`float`": "a number",
    "`float | null`": "a number",
    "`int`": "a whole number",
    "`int | null`": "a whole number",
    "`str`": "text",
    "`bool`": "true or false",
    "`array`": "a list",
    "`object`": "a table of keys",
    "`object | null`": "a table of keys",
    "Object missing required field": "lacks the key",
    "Expected": "expected",
}


class Record(
    msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True
):
    """A table of a user's file: it refuses keys that it does not know."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or a place in front of the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise error.at(place) from None


def read_document(
    path: Path, encoding: str | None = None, limit: int = MAX_BYTES
) -> dict[str, Any]:
    """The top-level table of a JSON or TOML file."""
    text = read_text(path, encoding, limit)
    with located(path):
        return parse_document(text, is_json=path.suffix.lower() == ".json")


@contextmanager
def opened(path: Path, encoding: str | None = None) -> Iterator[dict[str, Any]]:
    """A document in a format that this dafee knows. Errors in the block name its file."""
    data = read_document(path, encoding)
    with located(path):
        check_format(data)
        yield data


def parse_document(text: str, is_json: bool = False) -> dict[str, Any]:
    if not text.strip():
        raise InputError("the file is empty")
    if is_json or text.lstrip().startswith("{"):
        data = parse_json(text)
    else:
        data = _parsed(tomllib.loads, text, "TOML")
    if not isinstance(data, dict):
        raise InputError("expected a table of keys at the top level")
    return data


def parse_json(text: str) -> Any:
    return _parsed(partial(json.loads, object_pairs_hook=_table), text, "JSON")


def _parsed(parse: Callable[[str], Any], text: str, what: str) -> Any:
    try:
        return parse(text)
    except RecursionError:
        raise InputError(
            "lists or tables are nested too deeply (the limit is a few hundred levels)"
        ) from None
    except ValueError as error:
        raise InputError(f"not valid {what}: {error}") from None


def _table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {quoted(key)} is given twice in one object")
    return table


def check_format(data: dict[str, Any]) -> None:
    """Refuse a newer format before its unknown keys cause a misleading message."""
    version = data.get("format", FORMAT)
    if isinstance(version, int | float) and version > FORMAT:
        raise InputError(f"format {version} is newer than format {FORMAT}; upgrade dafee")
    if isinstance(version, float) and version.is_integer():
        data["format"] = int(version)


def convert(data: Any, kind: type[T]) -> T:
    """Validate plain data as a record."""
    try:
        return msgspec.convert(data, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(_explain(str(error), data, kind)) from None
    except UnicodeError:
        raise InputError(
            "a string holds an incomplete Unicode character (half of a surrogate pair); look for "
            "an escape from \\ud800 to \\udfff, and remove it"
        ) from None


def _explain(message: str, value: Any, kind: type) -> str:
    cause, _, place = message.partition(" - at `$")
    place = place.strip(".`")
    key = ""
    for name, index in re.findall(r"(\w+)|\[(\d+)\]", place):
        key = name or key
        try:
            value = value[name] if name else value[int(index)]
        except (LookupError, TypeError):
            break
    types = _types_under(type_info(kind), key)
    if unknown := re.match(r"Object contains unknown field `(.*)`$", cause, re.DOTALL):
        known = [f.encode_name for one in types if isinstance(one, StructType) for f in one.fields]
        hint = suggestion(unknown[1], known) or f"; the keys are {', '.join(known)}"
        cause = f"unknown key {quoted(unknown[1])}{hint}"
    elif cause.startswith("Invalid enum value"):
        choices = [c for one in types if isinstance(one, LiteralType) for c in one.values]
        cause = f"there is no choice {quoted(value)}; choose from {', '.join(map(str, choices))}"
    else:
        if cause.startswith("Expected") and "length <=" not in cause:
            cause = f"{cause.partition(', got')[0]}, not {quoted(value)}"
            cause = re.sub("matching regex '.*?', not", "with no special character, not", cause)
        for technical, plain in _PLAIN_WORDS.items():
            cause = cause.replace(technical, plain)
    return f"{place}: {cause}" if place else cause


def _types_under(info: Type, key: str, here: str = "") -> list[Type]:
    """The types of the values, or of the lists' items, under `key`; "" is the top level."""
    match info:
        case CollectionType(item_type=item):
            return _types_under(item, key, here)
        case UnionType(types=types):
            return [one for option in types for one in _types_under(option, key, here)]
        case StructType(fields=fields) if here != key:
            return [one for f in fields for one in _types_under(f.type, key, f.encode_name)]
    return [info] if here == key else []


def to_json(record: object) -> bytes:
    """JSON with a line for each key and each list item, which reads and diffs well."""
    lines, json_of = [], msgspec.json
    for key, value in json_of.decode(json_of.encode(record), type=dict[str, Raw]).items():
        if bytes(memoryview(value)[:2]) == b"[{":
            items = (
                json_of.format(item, indent=0) for item in json_of.decode(value, type=list[Raw])
            )
            lines.append(b' "%s": [\n  %s\n ]' % (key.encode(), b",\n  ".join(items)))
        else:
            lines.append(b' "%s": %s' % (key.encode(), json_of.format(value, indent=0)))
    return b"{\n%s\n}\n" % b",\n".join(lines)


def serialise(record: object, path: Path) -> bytes:
    """A record as the file's name asks: TOML or JSON."""
    if path.suffix.lower() != ".toml":
        return to_json(record)
    lines = [f"{key} = {_toml(value)}\n" for key, value in msgspec.to_builtins(record).items()]
    return "".join(lines).encode()


def _toml(value: Any) -> str:
    """A row of a table to a line. Numbers, strings and lists of them are spelt as in JSON."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple) and value and isinstance(value[0], dict):
        return "[\n" + "".join(f"  {_toml(row)},\n" for row in value) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
