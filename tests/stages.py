"""Small networks go to the master. These send them the way of large ones."""

from dafee.controller.kinds import method
from dafee.controller.phases import frame


def frame_only(monkeypatch):
    monkeypatch.setattr(method, "master_pays", lambda problem, warm: False)


def frame_then_master(monkeypatch):
    monkeypatch.setattr(method, "master_pays", lambda problem, warm: warm)
    monkeypatch.setattr(frame, "PLANS_BEFORE_MASTER", 1)
