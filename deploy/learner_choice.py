"""From the option `learner` to settings that name one very version of it."""

import os
from typing import Any

from msgspec.structs import replace

from dafee.common.errors import InputError, quoted
from dafee.common.settings import OwnLearner, Settings, changed_learner, settings_from
from dafee.radio_agent import learners, own_learners

LOADING_S = 60
"""A learner has this much longer to load than to answer, since it may import large libraries."""


def pinned(options: dict[str, Any]) -> dict[str, Any]:
    """With a user's learner read, loaded and hashed. Options that are pinned already stay so."""
    if "learner" not in options or options.get("own_learner"):
        return options
    if not isinstance(name := options["learner"], str | os.PathLike):
        raise InputError(f"learner: expected a name or a file, not {quoted(name)}")
    if (name := os.fspath(name)) in learners.SHIPPED:
        return options | {"own_learner": None}
    given = {key: value for key, value in options.items() if key == "learner_timeout"}
    timeout_s = LOADING_S + settings_from(given).learner_timeout
    file = own_learners.read(name, timeout_s)
    own_learners.install(file, timeout_s)
    module = own_learners.installed(name, file.sha256)
    own = {"sha256": file.sha256, "paper_game": bool(getattr(module, "PAPER_GAME", False))}
    return options | {"learner": name if file.module else file.path, "own_learner": own}


def loaded(settings: Settings, options: dict[str, Any]) -> Settings:
    """Where a resumed run takes its learner from its folder, the file has to be as it was."""
    if "learner" not in options and settings.learner not in learners.SHIPPED:
        chosen = {"learner": settings.learner, "learner_timeout": settings.learner_timeout}
        now = pinned(chosen)["own_learner"]
        if settings.own_learner and settings.own_learner.sha256 != now["sha256"]:
            raise changed_learner(settings.learner)
        return replace(settings, own_learner=OwnLearner(**now))
    return settings
