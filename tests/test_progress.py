import threading

from openspiel_bandit.core import progress
from openspiel_bandit.core.output import display


def test_long_work_is_shown(monkeypatch):
    shown, lines = threading.Event(), []

    def record(text, **options):
        lines.append(text)
        shown.set()

    monkeypatch.setattr(display, "_DELAY", 0)
    monkeypatch.setattr(display, "print", record, raising=False)
    with progress.working("Scoring", 4) as task:
        task.done = 1
        with display.showing():
            assert shown.wait(60)
    assert lines[0].endswith("Scoring: 25%")
