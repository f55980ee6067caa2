"""Small networks go to the master. These send them the way of large ones."""

from dafee.controller import loop


def frame_only(monkeypatch):
    monkeypatch.setattr(loop, "master_pays", lambda problem, warm: False)


def frame_then_master(monkeypatch):
    monkeypatch.setattr(loop, "master_pays", lambda problem, warm: warm)
    monkeypatch.setattr(loop, "PLANS_BEFORE_MASTER", 1)
