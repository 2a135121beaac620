"""Settings from the environment and the machine."""

import pytest

from service.cli.command import run
from service.settings import usable_cpus


@pytest.mark.parametrize(
    "files", [{"cpu.max": "50000 100000"}, {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}]
)
def test_workers_follow_the_cpu_limit(tmp_path, monkeypatch, files):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    (tmp_path / "cpu").mkdir()
    (tmp_path / "cpu.max").write_text("max 100000")
    assert usable_cpus(tmp_path) == 16
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert usable_cpus(tmp_path) == 1


@pytest.mark.parametrize(
    ("name", "value"),
    [("SOJOURN_ROOT_PATH", "https://example.com/sojourn"), ("SOJOURN_CORS_ORIGINS", "plan.example.com")],
)
def test_a_setting_that_cannot_work_stops_the_start(monkeypatch, capsys, name, value):
    monkeypatch.setenv(name, value)
    monkeypatch.setattr("service.http.server.serve", None)
    assert run(["serve"]) == 1
    assert capsys.readouterr().err.startswith(f"sojourn: {name}: ")
