"""Writes the keys of the public TypedDicts from the records that declare the options.

Editors and mypy read only static source, so the keys cannot be made when dafee is imported.
"""

import ast
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from msgspec.structs import FieldInfo, fields

from dafee.common.schedule import Objective
from dafee.common.settings import Flag, Help, MoodSettings, Settings
from dafee.workbench.import_choices import Choices

ROOT = Path(__file__).parents[1]
RECORDS = {
    "common/options.py": {"MoodOptions": MoodSettings, "SearchOptions": Settings},
    "workbench/importers/options.py": {"ImportOptions": Choices},
}
NAMES = {NoneType: "None", Objective: "Objective", Help: "Help", MoodSettings: "MoodOptions"}


def spelt(hint: Any) -> str:
    """The type of a keyword, which takes any sequence for a tuple and any mapping for a dict."""
    origin = get_origin(hint)
    arguments = get_args(hint)
    if hint in NAMES:
        return NAMES[hint]
    if origin in (Union, UnionType):
        return " | ".join(map(spelt, arguments))
    if origin is Literal:
        return f"Literal{list(arguments)}".replace("'", '"')
    if origin is tuple:
        return f"Sequence[{spelt(arguments[0])}]"
    if origin is dict:
        return f"Mapping[{', '.join(map(spelt, arguments))}]"
    return hint.__name__


def description(field: FieldInfo) -> str | None:
    """None for a field that is no option."""
    if field.type is MoodSettings:
        return MoodSettings.__doc__
    flag = next((one for one in get_args(field.type) if isinstance(one, Flag)), None)
    if flag is None:
        return None
    text = (flag.doc or flag.help).removeprefix("mood: ")
    if type(field.default) in (str, int, float):
        text += f" [default: {str(field.default).removesuffix('.0')}]"
    return re.sub(r"\[default: (.*)\]", r"The default is \1.", text[0].upper() + text[1:])


def keys(record: type) -> Iterator[str]:
    hints = get_type_hints(record)
    for field in fields(record):
        if text := description(field):
            yield f"    {field.name}: {spelt(hints[field.name])}"
            if record is not Choices:  # its TypedDict refers to the command's help
                yield textwrap.indent(textwrap.fill(f'"""{text}"""', 96), "    ")


def fresh(file: str) -> str:
    """The file, with all that follows the docstring of each of its TypedDicts written anew."""
    source = (ROOT / file).read_text(encoding="utf-8")
    lines = source.splitlines()
    for node in reversed(ast.parse(source).body):
        if isinstance(node, ast.ClassDef) and node.name in RECORDS[file]:
            docstring = node.body[0]
            lines[docstring.end_lineno : node.end_lineno] = ["", *keys(RECORDS[file][node.name])]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for file in RECORDS:
        (ROOT / file).write_text(fresh(file), encoding="utf-8")
