"""A one-node Slurm on loopback, and the Dockerfile built without Docker."""

import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from tests import datasets as ds

pytestmark = pytest.mark.deploy
CHECKOUT = Path(__file__).parents[2]
SUBMIT = CHECKOUT / "workflows" / "submit.sh"

# Stands in for Apptainer: it empties the environment, and hides all under $HIDDEN but what is bound.
APPTAINER = """#!/bin/bash
[[ $UNSHARED ]] || UNSHARED=1 exec unshare --mount "$0" "$@"
set -e
echo "$@" >> "$HIDDEN.log"
mkdir -p "$HIDDEN.real" && mount --bind "$HIDDEN" "$HIDDEN.real" && mount -t tmpfs none "$HIDDEN"
while [[ $1 != *.sif ]]; do
    [[ $1 == --pwd ]] && folder=$2
    if [[ $1 == --bind && $2 == "$HIDDEN"/* ]]; then
        IFS=: read -r source target mode <<< "$2"
        mkdir -p "$target" && mount --bind -o "${mode:-rw}" "$HIDDEN.real${source#"$HIDDEN"}" "$target"
    fi
    shift
done
cd "$folder" && exec env -i PATH="$PATH" gcm_bids "${@:2}"
"""

# Before bash 4.4, `set -u` stops at an empty array.
OLD_BASH = """
refuse_empty_arrays() {
    local rest=$1 pattern='[$][{]([a-z_]+)[[][@*][]][}](.*)'
    while [[ $- == *u* && $rest =~ $pattern ]]; do
        local -n array=${BASH_REMATCH[1]}
        ((${#array[@]})) || { echo "${BASH_REMATCH[1]}: unbound variable" >&2; kill $$; }
        rest=${BASH_REMATCH[2]}
    done
}
set -T
trap 'refuse_empty_arrays "$BASH_COMMAND"' DEBUG
"""


def run(*words):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-1000:]
    return done.stdout


@pytest.fixture
def serial(gcm, bids, tmp_path):
    for subject in range(2):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject))
    for level in ("participant", "group"):
        gcm(bids, tmp_path / "serial", level, *ds.QUICK)
    return tmp_path / "serial"


@pytest.fixture
def slurm(tmp_path_factory, monkeypatch):
    folder, host = tmp_path_factory.mktemp("slurm"), socket.gethostname().split(".")[0]
    settings = {
        "ClusterName": "test", "SlurmctldHost": f"{host}(127.0.0.1)", "SlurmUser": "root",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny", "AuthInfo": f"socket={folder}/sock",
        "StateSaveLocation": folder, "SlurmdSpoolDir": folder, "SlurmctldPidFile": folder / "a.pid",
        "SlurmdPidFile": folder / "b.pid", "ProctrackType": "proctrack/linuxproc", "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU_Memory", "DefMemPerCPU": 1500,
        "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000",
        "PartitionName": "p Nodes=ALL Default=YES State=UP", "SchedulerParameters": "batch_sched_delay=0",
    }  # fmt: skip
    (folder / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    monkeypatch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin")
    run("mungekey", "-c", "-k", folder / "key")
    files = [f"--{name}-file={folder / name}" for name in ("key", "pid", "log", "seed")]
    daemons = []
    for words in (["munged", "-F", "-f", f"--socket={folder}/sock", *files], ["slurmctld", "-D"], ["slurmd", "-D"]):
        daemons.append(subprocess.Popen(words))
        time.sleep(1)
    yield
    for daemon in reversed(daemons):
        daemon.terminate()
        daemon.wait(30)


def wait_for_the_jobs():
    deadline = time.monotonic() + 180
    while run("squeue", "--noheader") and time.monotonic() < deadline:
        time.sleep(1)


def test_the_array_script_and_the_plugin_equal_a_serial_run(gcm, serial, slurm, bids, tmp_path):
    run(SUBMIT, "slurm", bids, tmp_path / "an array", *ds.QUICK)
    wait_for_the_jobs()
    assert ds.all_maps(tmp_path / "an array") == ds.all_maps(serial)
    gcm(bids, tmp_path / "plugin", "participant", *ds.QUICK, "--use-plugin", "SLURM", "--participant-label", 0)
    assert ds.all_maps(tmp_path / "plugin" / "sub-0") == ds.all_maps(serial / "sub-0")


def on_path(folder, monkeypatch, **scripts):
    folder.mkdir()
    for name, text in scripts.items():
        (folder / name).write_text(text)
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")


@pytest.mark.parametrize(
    "labels", [["--participant-label", "sub-1", "2"], ["--participant_label=1", "--participant-label=2"]]
)
def test_each_job_gets_only_its_own_label(slurm, bids, out, labels):
    for subject in range(3):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject))
    run(SUBMIT, "slurm", bids, out, *labels, *ds.QUICK)
    wait_for_the_jobs()
    logs = [path.read_text() for path in sorted((out / "logs").glob("*_*.out"))]
    assert [set(re.findall(r"sub-\d", text)) for text in logs] == [{"sub-1"}, {"sub-2"}]
    assert not (out / "sub-0").exists()
    assert len(ds.load_table(out / "group", "*_qc.tsv")) == 2


@pytest.mark.parametrize(("request_", "granted"), [("--mem=1234", 1234), ("--mem-per-cpu=700 -c 2", 1400)])
def test_the_container_gets_the_memory_limit_and_every_path(slurm, tmp_path, monkeypatch, request_, granted):
    hidden = tmp_path / "study"
    ds.raw_run(hidden / "bids")
    ds.preprocessed_run(hidden / "fmri prep")
    labels = np.zeros(ds.SHAPE, np.uint8)
    labels[ds.SOURCE], labels[ds.SEED], labels[ds.TARGET] = 1, 2, 3
    for name in ("atlas/a.nii.gz", "seeds/sub-01/s.nii.gz", "store/t.nii.gz"):
        ds.save_image(hidden / name, labels)
    ds.save_table(hidden / "atlas" / "a.tsv", {"index": [1, 2, 3], "name": ["up", "mid", "down"]})
    for name in ("here", "links", "settings"):
        (hidden / name).mkdir()
    (hidden / "links" / "t.nii.gz").symlink_to(hidden / "store" / "t.nii.gz")
    (hidden / "settings" / "s.toml").write_text('atlas = "../atlas/a.nii.gz"\n')
    on_path(tmp_path / "bin", monkeypatch, apptainer=APPTAINER)
    monkeypatch.chdir(hidden / "here")
    for name, value in {"HIDDEN": hidden, "GCM_BIDS_IMAGE": "gcm.sif", "SCHEDULER_OPTIONS": request_}.items():
        monkeypatch.setenv(name, str(value))
    seeds = "--seed", "S=../seeds/sub-{subject}/s.nii.gz:2", f"--seed=T={hidden}/links/t.nii.gz:3"
    paths = "--derivatives", "../fmri prep", "-w", "../work", "--config-file", "../settings/s.toml"
    run(SUBMIT, "slurm", "../bids", "../out", *seeds, *paths, "--method", "gcm", "network", "--no-report")
    wait_for_the_jobs()
    assert "Done." in ds.only(hidden / "out" / "logs", "*_1.out").read_text()
    assert ds.load_map(hidden / "out", before="*seed-S_")[ds.TARGET].mean() > 0
    assert list(ds.load_table(hidden / "out", "*_nodes.tsv").name) == ["up", "mid", "down"]
    assert list((hidden / "work").rglob("result.pickle"))
    assert f" --mem-mb {granted} " in (tmp_path / "study.log").read_text()


@pytest.mark.parametrize("scheduler", ["slurm", "sge"])
def test_the_scripts_need_no_recent_bash(bids, out, tmp_path, monkeypatch, scheduler):
    ds.raw_run(bids)
    echo = '#!/bin/sh\necho 7 "$@"\n'
    on_path(tmp_path / "bin", monkeypatch, sbatch=echo, qsub=echo, gcm_bids=echo)
    (tmp_path / "old").write_text(OLD_BASH)
    monkeypatch.setenv("BASH_ENV", str(tmp_path / "old"))
    assert subprocess.run(["bash", "-uc", 'none=(); echo "${none[@]}"'], capture_output=True).returncode
    assert run(SUBMIT, scheduler, bids, out).endswith(f"job.sh group {bids} {out}\n")
    assert run(SUBMIT.with_name("job.sh"), "group", bids, out) == f"7 {bids} {out} group\n"


def test_the_image_runs_as_any_user_on_read_only_data(serial, bids, out, tmp_path):
    buildah = "buildah", "--storage-driver", "vfs"
    mirror = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Codename: bookworm").split()[0]
    run(
        "debootstrap",
        "--variant=minbase",
        "--include=python3,python3-venv,ca-certificates",
        "bookworm",
        tmp_path / "root",
        mirror,
    )
    base = run(*buildah, "from", "scratch").strip()
    run(*buildah, "add", base, tmp_path / "root", "/")
    run(*buildah, "commit", "--rm", base, "localhost/base")
    trust = "/etc/ssl/certs/ca-certificates.crt"
    run(
        *buildah,
        "bud",
        "--isolation",
        "chroot",
        "--pull-never",
        "--build-arg",
        "BASE_IMAGE=localhost/base",
        "-v",
        f"{trust}:{trust}:ro",
        "-t",
        "localhost/gcm",
        CHECKOUT,
    )
    out.mkdir()
    out.chmod(0o777)
    container = run(*buildah, "from", "--pull-never", "localhost/gcm").strip()
    inside = (
        *buildah,
        "run",
        "--isolation",
        "chroot",
        "--user",
        "1234:1234",
        "-v",
        f"{bids}:/data:ro",
        "-v",
        f"{out}:/out",
        container,
    )
    run(*inside, "gcm_bids", "/data", "/out", "participant", *ds.SEED_OPTION, "--method", "gcm", "pattern")
    run(*inside, "gcm_bids", "/data", "/out", "group")
    run(*buildah, "rm", container)
    assert ds.load_map(out / "group") == pytest.approx(ds.load_map(serial / "group"), abs=1e-6)
    assert (out / "group.html").stat().st_uid == 1234
