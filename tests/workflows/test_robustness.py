import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from gcm_bids.cli.descriptor import descriptor
from gcm_bids.core.threads import thread_limit
from gcm_bids.methods.gcm import analysis as gcm_analysis
from gcm_bids.methods.gcm.summary import GCM
from gcm_bids.settings import Settings
from gcm_bids.settings.resources import cpu_limit, memory_limit_mb
from gcm_bids.store.records import find_records
from gcm_bids.workflows import run_participant
from tests import datasets as ds
from tests.workflows.jobs import Job

CHECKOUT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def bids_and_serial(tmp_path_factory):
    root = tmp_path_factory.mktemp("serial")
    for subject in range(3):
        ds.preprocessed_run(root / "bids", f"sub-{subject}_task-a", ds.chain(subject))
    run_participant(Settings(root / "bids", root / "out", seed=ds.SEED_OPTION[1], no_report=True, nprocs=1))
    return root / "bids", ds.all_maps(root / "out")


def test_jobs_that_share_folders_equal_a_serial_run(bids_and_serial, out, tmp_path):
    bids, serial = bids_and_serial
    jobs = [Job(bids, out, "--participant-label", label, "-w", tmp_path / "work") for label in "2010"]
    assert [job.outcome()[0] for job in jobs] == [0] * 4
    assert ds.all_maps(out) == serial


@pytest.mark.parametrize("n_kills", [3, pytest.param(21, marks=pytest.mark.slow)])
def test_a_kill_costs_no_earlier_result_and_a_rerun_gives_the_clean_maps(gcm, bids_and_serial, tmp_path, rng, n_kills):
    bids, serial = bids_and_serial
    histories = [None, ["--seed", "T=4,0,0"], [*ds.SEED_OPTION, "--order", 2]]  # nothing, beside, to be replaced
    for number in range(n_kills):
        out, history = tmp_path / f"out{number}", histories[number % 3]
        if history:
            gcm(bids, out, "participant", *history, "--no-report")
        earlier = ds.all_maps(out)
        job = Job(bids, out, "--nprocs", "1")
        job.wait_for_work()
        time.sleep(rng.uniform(0, 0.4))
        job.process.kill()
        job.outcome()
        assert all(map(gzip.decompress, ds.all_maps(out).values()))
        now, set_aside = ds.all_maps(out), ds.all_maps(out / "replaced" / "1")
        assert all(content in (now.get(name), set_aside.get(name)) for name, content in earlier.items())
        gcm(bids, out, "participant", *ds.QUICK)
        assert ds.all_maps(out) == earlier | serial
        assert ds.all_maps(out / "replaced" / "1") == (earlier if number % 3 == 2 else {})
        assert not [*out.glob("sub-*/**/.partial*"), *out.glob("sub-*/log/.staged")]


def test_two_jobs_that_add_seeds_to_one_subject_both_keep_theirs(bids_and_serial, out):
    further = ([], ["--seed", "T=4,0,0"], ["--seed", "U=0,4,0"])
    jobs = [Job(bids_and_serial[0], out, "--participant-label", "0", *more) for more in further]
    assert [job.outcome()[0] for job in jobs] == [0] * 3
    records = find_records(out, "sub-0")
    assert sorted(each["Entities"]["seed"] for record in records for each in record.summaries(GCM)) == list("STU")
    assert not any(record.damaged_units() for record in records)
    assert not (out / "replaced").exists()


@pytest.mark.parametrize(
    ("victim", "nprocs", "message"),
    [("term", "1", "Interrupted"), ("int", "2", "Interrupted"), ("worker", "2", "worker was killed")],
)
def test_signals_and_dead_workers_end_with_a_message(bids_and_serial, out, victim, nprocs, message):
    job = Job(bids_and_serial[0], out, "--nprocs", nprocs)
    job.wait_for_work()
    if victim == "worker":
        psutil.Process(job.process.pid).children()[0].kill()
    else:
        os.killpg(job.process.pid, signal.SIGTERM if victim == "term" else signal.SIGINT)
    status, text = job.outcome()
    assert (status, message in text, "Traceback" in text) == (1, True, False), text


@pytest.mark.parametrize("largest_file", [50_000, 1000])
def test_a_full_disk(bids_and_serial, out, largest_file):
    status, text = Job(bids_and_serial[0], out, "--nprocs", "1", largest_file=largest_file).outcome()
    assert (status, "Cannot write" in text) == (73, True), text


def test_the_cache_is_reused_until_an_input_changes(gcm, bids, out, tmp_path):
    def run(*options):
        shutil.rmtree(out, ignore_errors=True)  # else the finished results would make the cache idle
        gcm(bids, out, "participant", *options, "--no-report", "-w", tmp_path / "work")
        return ds.only(tmp_path / "work", "granger_maps/result.pickle").stat().st_mtime_ns

    ds.raw_run(bids)
    first = run(*ds.SEED_OPTION)
    assert run(*ds.SEED_OPTION, "--mem-mb", 900, "--omp-nthreads", 1, "--use-plugin", "Linear") == first
    ds.raw_run(bids, data=ds.chain(1))
    assert run(*ds.SEED_OPTION) > first
    assert "is not SLURM" in gcm(bids, out, "participant", "--use-plugin", "SLURMGraph", expect=2)


def test_defaults_follow_the_scheduler(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "300")
    assert (cpu_limit(Settings("a", "b")), memory_limit_mb(Settings("a", "b"))) == (1, 300)
    assert memory_limit_mb(Settings("a", "b", mem_mb=900)) == 900


def test_the_boutiques_descriptor_is_current_and_valid():
    assert json.loads((CHECKOUT / "boutiques.json").read_text()) == descriptor(), "run: make descriptor"
    done = subprocess.run(
        [Path(sys.executable).with_name("bosh"), "validate", CHECKOUT / "boutiques.json"],
        capture_output=True,
        text=True,
    )
    assert "OK" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize("n_threads", [1, 2])
def test_a_step_gets_the_threads_that_were_asked_for(gcm, bids, out, monkeypatch, n_threads):
    seen, seed_maps = [], gcm_analysis.seed_maps
    monkeypatch.setattr(gcm_analysis, "seed_maps", lambda *a, **k: seen.append(thread_limit()) or seed_maps(*a, **k))
    ds.raw_run(bids)
    gcm(bids, out, "participant", *ds.QUICK, "--nprocs", 2, "--omp-nthreads", n_threads, "--use-plugin", "Linear")
    assert set(seen) == {n_threads}


def test_a_run_beyond_the_memory_limit_is_refused(gcm, bids, out):
    ds.raw_run(bids, data=ds.chain(n_times=2000))
    assert "the limit is 1 MB" in gcm(bids, out, "participant", *ds.QUICK, "--mem-mb", 1, expect=65)


def test_options_of_inference_rerun_no_preparation(gcm, bids, out, tmp_path):
    def rerun(level, *options):
        before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("result.pickle")}
        gcm(bids, out, level, *options, "--no-report", "-w", tmp_path / "work")
        steps = {p.parent.name for p in tmp_path.rglob("result.pickle") if p.stat().st_mtime_ns != before.get(p)}
        return steps - {"write", "finish"}

    for subject in range(3):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject))
    rerun("participant", *ds.SEED_OPTION)
    assert rerun("participant", *ds.SEED_OPTION, "--fdr", 0.1) == {"granger_maps", "responses"}
    assert rerun("participant", *ds.SEED_OPTION, "--fdr", 0.1, "--n-perm", 50) == set()
    rerun("group")
    assert rerun("group", "--n-perm", 4) == {"permutation_test_seed-S"}
    assert "denoise" in rerun("participant", *ds.SEED_OPTION, "--highpass-cycles", 2)


def test_a_changed_fdr_reruns_no_alignment(gcm, bids, out, tmp_path):
    head = np.zeros((26, 26, 8, 40), np.float32)
    head[4:22, 6:20, 1:7] = 1000 + np.random.default_rng(0).normal(0, 20, (18, 14, 6, 40))
    ds.raw_run(bids, data=head, SliceTiming=np.linspace(0, 0.9, 8).tolist())
    times = []
    for fdr in (0.05, 0.1):
        gcm(bids, out, "participant", "--seed", "S=30,30,8", "--fdr", fdr, "--no-report", "-w", tmp_path / "work")
        times.append({path.parent.name: path.stat().st_mtime_ns for path in tmp_path.rglob("result.pickle")})
    kept = {name for name, time in times[1].items() if times[0][name] == time}
    assert kept == {"read_1", "slice_timing_1", "motion_1", "register", "resample_1", "denoise", "seeds"}


def test_an_undeclared_option_cannot_be_read():
    subset = Settings("a", "b", order=2).only(["order"])
    assert subset.least_order == 2
    with pytest.raises(AttributeError, match="fdr is read, but is not among the options"):
        _ = subset.fdr
