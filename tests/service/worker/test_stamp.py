"""The stamp that spares a start its preparing."""

import pytest

from service.worker import prepare


@pytest.fixture
def runs(monkeypatch, tmp_path):
    """One entry for each time that the loops would have been compiled or loaded."""
    runs = []
    monkeypatch.setattr(prepare, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(prepare, "warm_up", lambda: runs.append(True))
    return runs


def test_it_is_prepared_once_and_again_when_numba_is_set_otherwise(runs, monkeypatch):
    for _ in range(2):
        prepare.prepare()
    assert len(runs) == 1 and not prepare.needs_preparing()
    monkeypatch.setenv("NUMBA_CPU_NAME", "another")
    assert prepare.needs_preparing()


def test_a_changed_source_needs_preparing(runs, monkeypatch, tmp_path):
    monkeypatch.setattr(prepare.traces, "__path__", [str(tmp_path)])
    prepare.prepare()
    (tmp_path / "loop.py").touch()
    assert prepare.needs_preparing()


def test_a_failure_leaves_no_stamp(runs, monkeypatch):
    monkeypatch.setattr(prepare, "warm_up", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        prepare.prepare()
    assert prepare.needs_preparing()
