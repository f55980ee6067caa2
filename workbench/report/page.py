"""A page is one file, with its style, scripts and data inside."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

_FILES = Path(__file__).parent


def filled(body: str, scripts: Sequence[str], data: str) -> str:
    def text(name: str) -> str:
        return (_FILES / name).read_text("utf-8")

    page = text("page.html").replace("<!--BODY-->", text(f"{body}.html"))
    page = page.replace("/*STYLE*/", text("style.css"))
    page = page.replace("/*SCRIPT*/", "".join(text(f"{name}.js") for name in scripts))
    return page.replace("/*DATA*/", data)


def as_json(data: dict[str, Any]) -> str:
    """Users' text reaches a page only in this form, in which no tag can start."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def short(value: float) -> float:
    return float(f"{value:.4g}")
