"""What differs on macOS, on Windows and in nested control groups, imitated here."""

import os
import subprocess
import sys
import threading

import pytest

from gcm_bids.cli.main import main
from gcm_bids.core import threads
from gcm_bids.settings import resources
from gcm_bids.settings.options import settings_with
from tests import datasets as ds


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": 300 << 20, "slurm/job/step/memory.max": "max", "slurm/cpu.max": "100 100"},
        ),
        ("0::/", {"memory.max": 300 << 20, "cpu.max": "50 100"}),
        (
            "5:memory:/job/step\n3:cpu,cpuacct:/job\n1:name=systemd:/other",
            {
                "memory/job/memory.limit_in_bytes": 300 << 20,
                "memory/job/step/memory.limit_in_bytes": 2**63,
                "cpu,cpuacct/job/cpu.cfs_quota_us": 100,
                "cpu,cpuacct/job/cpu.cfs_period_us": 100,
                "cpu,cpuacct/cpu.cfs_quota_us": -1,
                "cpu,cpuacct/cpu.cfs_period_us": 100,
            },
        ),
    ],
)
def test_the_tightest_control_group_sets_the_limits(tmp_path, monkeypatch, own, files):
    for name, content in (files | {"own": own, "another/memory.max": 1}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_OWN_CGROUPS", tmp_path / "own")
    assert resources.memory_limit_mb(settings_with()) == 300
    assert resources.granted_cpus() == 1


def test_loops_use_their_threads_where_blas_is_unseen(monkeypatch):
    monkeypatch.setattr(threads, "_libraries", lambda _: threads.ThreadpoolController().select(user_api="none"))
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "3")
    together = threading.Barrier(3, timeout=10)
    assert list(threads.threaded_map(lambda _: (together.wait(), threads.thread_limit())[1], range(3))) == [1, 1, 1]
    with threads.limiting_threads(2):
        assert threads.thread_limit() == 2
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS")
    assert threads.thread_limit() == os.cpu_count()


def test_spawned_workers_keep_quiet(bids, out, tmp_path, capfd):
    ds.raw_run(bids)
    plugin = ds.save_json(
        tmp_path / "plugin.json", {"plugin": "MultiProc", "plugin_args": {"mp_context": "spawn", "n_procs": 1}}
    )
    assert main([str(word) for word in (bids, out, "participant", *ds.QUICK, "--use-plugin", plugin)]) == 0
    assert "nipype" not in "".join(capfd.readouterr())
    assert ds.load_map(out)[ds.TARGET].mean() > 0


@pytest.mark.parametrize(
    "call",
    [
        "from gcm_bids.cli.main import main; sys.exit(main(['a', 'b', 'participant']))",
        "from gcm_bids.cli.tools import main; sys.exit(main(['demo', 'a']))",
        "import gcm_bids.workflows",
    ],
)
def test_windows_is_told_at_once_what_it_needs(tmp_path, call):
    script = f"import sys; sys.modules['pwd'] = None; {call}"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "WSL" in done.stderr.splitlines()[-1]
    assert not list(tmp_path.iterdir())
