"""What cannot fit is refused at once, and no more threads start than were granted."""

import os
import subprocess
import sys

import pytest

from tests import datasets as ds
from tests.datasets import QUICK
from tests.regional import regions, series_run


@pytest.mark.parametrize(
    ("call", "environment"),
    [
        ("main.main(['a', 'b', 'group', '--nprocs', '2', '--omp-nthreads', '1'])", {"OPENBLAS_NUM_THREADS": "8"}),
        ("main.main(['a', 'b', 'participant'])", {"SLURM_CPUS_PER_TASK": "1"}),
        ("main.main(['a', 'b', 'participant'])", {"OMP_NUM_THREADS": "1"}),
        ("tools.main(['series', 'a', 'b'])", {"NSLOTS": "1"}),
    ],
)
def test_blas_is_capped_before_it_loads(tmp_path, call, environment):
    # Without Nipype the command stops early, which spares the imports that follow.
    script = f"import sys; sys.modules['nipype'] = None; from gcm_bids.cli import main, tools; {call}"
    script += "; import numpy, psutil; print(psutil.Process().num_threads())"
    plain = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    done = subprocess.run([sys.executable, "-c", script], env=plain | environment, cwd=tmp_path, capture_output=True)
    assert done.stdout.split()[-1] == b"1"


def test_too_many_surrogates_or_regions(gcm, gcm_tools, bids, out, tmp_path, rng):
    ds.raw_run(bids)
    assert "Lower --n-surrogates" in gcm(
        bids, out, "participant", *QUICK, "--n-surrogates", 10**8, "--dry-run", expect=2
    )
    wide = dict(zip(map("r{}".format, range(12_000)), rng.integers(99, size=(12_000, 30)), strict=True))
    table = series_run(tmp_path / "wide", table=wide)
    assert "12,000 regions" in gcm(tmp_path / "wide", out, "participant", "--mem-mb", 16_000, expect=2)
    assert "12,000 regions" in gcm_tools("series", table, out, "--n-surrogates", 10**4, expect=2)


def test_too_many_relabellings(gcm, bids, out):
    for subject in range(13):
        series_run(bids, f"sub-{subject}_task-a", regions(subject, 60).iloc[:, :2])
    ds.save_table(bids / "participants.tsv", {"participant_id": range(13), "age": range(20, 33)})
    gcm(bids, out, "participant", "--effects-only", "--pairwise-only")
    gcm(bids, out, "group", "--n-perm", 10**10, "--dry-run")  # 13 subjects have only 8,192 sign flips
    assert "Lower --n-perm" in gcm(
        bids, out, "group", "--n-perm", 10**10, "--test-covariate", "age", "--mem-mb", 16_000, expect=2
    )


def test_ulimit_counts(bids, out):
    ds.raw_run(bids)
    words = sys.executable, "-m", "gcm_bids", bids, out, "participant", *QUICK, "--n-surrogates", "1000000"
    done = subprocess.run(["sh", "-c", 'ulimit -v 2048000 && exec "$@"', "sh", *words], capture_output=True, text=True)
    assert done.returncode == 2
    assert "the limit is 2,000 MB" in done.stderr
