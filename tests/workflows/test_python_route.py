"""`run_participant`, `run_group` and the graphs' own `run` leave what the command leaves."""

import logging
import runpy
import signal
import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from nipype import Workflow

from gcm_bids.errors import DataError, MissingError
from gcm_bids.store.records import find_records
from gcm_bids.workflows import Settings, init_group_wf, init_participant_wf, run_group, run_participant
from tests import datasets as ds
from tests.regional import regions, series_run

EXAMPLES = Path(__file__).parents[2] / "workflows"


@pytest.fixture
def settings(bids, out):
    for subject in range(2):
        series_run(bids, f"sub-{subject}_task-a", regions(subject, 60).iloc[:, :2])
    return Settings(bids, out, effects_only=True, pairwise_only=True, no_report=True, nprocs=1)


def nested(init):
    def run(settings):
        mine = Workflow("mine", base_dir=str(settings.out_dir / ".work"))
        mine.add_nodes([init(settings)])
        mine.run()

    return run


ROUTES = {
    "functions": (run_participant, run_group),
    "graphs": (lambda settings: init_participant_wf(settings).run(), lambda settings: init_group_wf(settings).run()),
    "nested graphs": (nested(init_participant_wf), nested(init_group_wf)),
}


def contents(out):
    paths = (path for path in out.rglob("*") if path.is_file() and ".work" not in path.parts)
    return {path.relative_to(out): path.read_bytes() for path in paths if not path.name.endswith((".lock", ".log"))}


@pytest.mark.parametrize("route", ROUTES)
def test_each_route_leaves_the_folder_of_the_command(gcm, settings, bids, out, tmp_path, route):
    for level, run in zip(("participant", "group"), ROUTES[route], strict=True):
        gcm(bids, tmp_path / "command", level, "--effects-only", "--pairwise-only", "--no-report")
        run(settings)
    assert contents(out) == contents(tmp_path / "command")

    (out / "group.html").write_text("<h1>group</h1>\n")
    ROUTES[route][0](replace(settings, order=2))
    assert tomllib.loads((out / "sub-1" / "log" / "settings.toml").read_text())["order"] == 2
    assert (out / "group.html").read_text().count(f"stale. To renew it, run gcm_bids {bids} {out} group<") == 1


def test_the_functions_skip_what_is_done_and_take_the_commands_switches(settings, out, capsys, caplog):
    caplog.set_level(logging.INFO, "gcm_bids")
    run_participant(replace(settings, dry_run=True))
    assert ("2 tables selected" in capsys.readouterr().out, out.exists()) == (True, False)
    with pytest.raises(MissingError, match="no finished results for group"):
        run_group(replace(settings, no_report=False, reports_only=True))
    for _ in range(2):
        run_participant(settings)
    assert caplog.text.count("Up to date.") == 2
    assert not (out / ".work").exists()


def test_without_logging_the_functions_speak_to_the_terminal(settings, capsys, monkeypatch):
    monkeypatch.setattr(logging.getLogger("gcm_bids"), "propagate", False)
    run_participant(replace(settings, verbose=True))
    assert "sub-0 task-a seg-A: running denoise" in capsys.readouterr().err


@pytest.mark.parametrize("route", ["functions", "graphs"])
def test_a_failure_stops_no_other_scan_and_keeps_the_settings_of_the_results(settings, bids, out, route):
    run_participant(settings)
    series_run(bids, "sub-0_task-b", {"up": range(60), "mid": range(0, 120, 2)}, ending="atlas-A")
    with pytest.raises(Exception, match="have the same series") as raised:
        ROUTES[route][0](replace(settings, order=2))
    assert route == "graphs" or (type(raised.value), str(raised.value)[:19]) == (DataError, "sub-0 task-b seg-A:")
    assert [(each.key.task, each.is_finished) for each in find_records(out, "sub-0")] == [("a", True), ("b", False)]
    orders = [tomllib.loads((out / name / "log" / "settings.toml").read_text())["order"] for name in ("sub-0", "sub-1")]
    assert orders == [1, 2]
    assert "have the same series" in (out / "sub-0" / "log" / "gcm_bids.log").read_text()


@pytest.fixture
def as_in_a_terminal():
    """A shell starts background jobs with Ctrl-C ignored."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.mark.usefixtures("as_in_a_terminal")
def test_ctrl_c_stops_the_functions_and_is_no_failure_of_a_subject(settings, out, monkeypatch):
    monkeypatch.setattr("gcm_bids.steps.reading.read_bold", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        run_participant(settings)
    assert "ERROR" not in (out / "sub-0" / "log" / "gcm_bids.log").read_text()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_users_own_node(bids, out, monkeypatch):
    ds.raw_run(bids)
    monkeypatch.setattr(sys, "argv", ["custom_graph.py", str(bids), str(out), "S=0,0,0"])
    runpy.run_path(str(EXAMPLES / "custom_graph.py"), run_name="__main__")
    assert len((out / "sub-01_task-a_mean.txt").read_text().split()) == 160


def test_the_drawn_graphs_are_current_and_name_the_products_steps():
    drawn = runpy.run_path(str(EXAMPLES / "draw_graphs.py"))["drawn_readme"]()
    assert drawn == (EXAMPLES / "README.md").read_text(encoding="utf-8"), "run: make graphs"
    for node in ("slice_timing", "denoise", "glm_seed", "granger_maps", "pattern_maps", "permutation_test"):
        assert f"<b>{node}" in drawn
