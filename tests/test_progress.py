import io
import threading

from openspiel_bandit.core import progress


class Watched(io.StringIO):
    def __init__(self):
        super().__init__()
        self.shown = threading.Event()

    def write(self, text):
        if "25%" in text:
            self.shown.set()
        return super().write(text)


def test_long_work_is_shown_with_the_time_left_while_it_makes_no_call(monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0.01)
    monkeypatch.setattr(progress, "_LOG_INTERVAL", 0)
    monkeypatch.setattr("sys.stderr", stream := Watched())
    with progress.showing(), progress.working("Scoring", 4) as task:
        task.n = 1
        assert stream.shown.wait(60)
    assert "Scoring: 25%" in stream.getvalue()
    assert "left" in stream.getvalue()


def test_a_library_call_draws_nothing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_DELAY", 0)
    assert list(progress.counted("Counting", "abc", 3)) == list("abc")
    assert not capsys.readouterr().err
