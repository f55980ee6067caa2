"""Learners that users have written.

A process runs only those that it has installed itself: from its own command line, or from the
launcher that started it. The controller's messages can merely name one, by its hash.
"""

import hashlib
import importlib.util
import linecache
import os
import sys
from pathlib import Path
from types import ModuleType

from dafee.common.errors import InputError, LearnerError, quoted
from dafee.common.formats.documents import Record
from dafee.common.formats.files import NotUnicode, read_text
from dafee.radio_agent import learners
from dafee.radio_agent.guard import guarded

MAX_BYTES = 2**20


class LearnerFile(Record, kw_only=True, frozen=True):
    """A learner's file, as it travels to the agents."""

    path: str
    text: str
    module: str = ""
    """Its name, if it was given as one."""

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @property
    def name(self) -> str:
        return self.module or self.path


_files: dict[str, LearnerFile] = {}
_modules: dict[str, ModuleType | LearnerError] = {}


def read(name: str, timeout_s: float = 0) -> LearnerFile:
    """A file, or a module that Python or the working folder has."""
    if name.endswith(".py") or os.sep in name:
        path = Path(name).expanduser()
        return LearnerFile(path=str(path.absolute()), text=_text_of(path))
    module = f"{learners.__name__}.{name}" if name in learners.names() else name
    if not (origin := _origin(module, timeout_s)):
        raise InputError(
            f"unknown learner {quoted(name)}; choose from {', '.join(learners.names())}, or name "
            "your own FILE.py or package.module"
        )
    return LearnerFile(path=origin, text=_text_of(Path(origin)), module=module)


def _text_of(path: Path) -> str:
    try:
        return read_text(path, None, MAX_BYTES)
    except NotUnicode as error:
        raise InputError(f"{error.cause}; save the file as UTF-8") from None


def _origin(module: str, timeout_s: float) -> str | None:
    """The file of a module. Finding it imports the packages round it."""
    sys.path.append(here := str(Path.cwd()))
    try:
        with guarded(f"the learner {module} cannot be imported", timeout_s):
            try:
                valid = all(map(str.isidentifier, module.split(".")))
                spec = importlib.util.find_spec(module) if valid else None
            except ModuleNotFoundError as error:
                if not f"{module}.".startswith(f"{error.name}."):
                    raise
                spec = None
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(here)]
    return spec.origin if spec and spec.origin and spec.origin.endswith(".py") else None


def install(file: LearnerFile, timeout_s: float = 0) -> None:
    """Run its file. If that fails, `installed` says why."""
    path, sha256 = Path(file.path), file.sha256
    name = file.module or f"dafee_learner_{sha256[:16]}"
    module, is_package = ModuleType(name), path.name == "__init__.py"
    module.__file__ = file.path
    module.__package__ = name if is_package else name.rpartition(".")[0]
    root = path.parents[min(name.count(".") + is_package, len(path.parents) - 1)]
    if root.is_dir() and str(root) not in sys.path:  # for the modules beside it
        sys.path.append(str(root))
    linecache.cache[file.path] = (0, None, file.text.splitlines(True), file.path)
    _files[sha256], _modules[sha256] = file, module
    sys.modules.setdefault(name, module)  # which dataclasses need
    try:
        with guarded(f"the learner {file.name} cannot be loaded", timeout_s):
            exec(compile(file.text, file.path, "exec"), vars(module))
        _check(file, module)
    except LearnerError as error:
        _modules[sha256] = error
        if sys.modules[name] is module:
            del sys.modules[name]


def install_once(file: LearnerFile | None) -> None:
    if file and file.sha256 not in _files:
        install(file)


def _check(file: LearnerFile, module: ModuleType) -> None:
    decides, proposes = (callable(getattr(module, name, None)) for name in ("decide", "propose"))
    if decides == proposes:
        raise LearnerError(
            f"the learner {file.name} has to define either decide(radio) or propose(view, air)"
        )
    if proposes and getattr(module, "PAPER_GAME", False):
        raise LearnerError(
            f"the learner {file.name} sets PAPER_GAME, so it has to define decide(radio) instead "
            "of propose(view, air)"
        )


def file_of(sha256: str) -> LearnerFile | None:
    return _files.get(sha256)


def installed(name: str, sha256: str) -> ModuleType:
    if not (module := _modules.get(sha256)):
        raise LearnerError(
            f"its agent lacks the learner {name}, or has another version of it; start the agent "
            "with --learner and the same file"
        )
    if isinstance(module, LearnerError):
        raise LearnerError(str(module))
    return module
