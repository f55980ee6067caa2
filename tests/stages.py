"""Small networks go to the master. These send them the way of large ones."""

from dafee.controller.phases import frame, strategy


def frame_only(monkeypatch):
    monkeypatch.setattr(strategy, "master_pays", lambda problem, warm: False)


def frame_then_master(monkeypatch):
    monkeypatch.setattr(strategy, "master_pays", lambda problem, warm: warm)
    monkeypatch.setattr(frame, "PLANS_BEFORE_MASTER", 1)
