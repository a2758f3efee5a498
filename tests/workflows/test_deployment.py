"""A one-node Slurm on loopback, and the Dockerfile built without Docker."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tests import datasets as ds

pytestmark = pytest.mark.deploy
CHECKOUT = Path(__file__).parents[2]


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
        "SelectTypeParameters": "CR_CPU", "NodeName": f"{host} NodeAddr=127.0.0.1 CPUs=2",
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


def test_the_array_script_and_the_plugin_equal_a_serial_run(gcm, serial, slurm, bids, tmp_path):
    run(CHECKOUT / "workflows" / "submit.sh", "slurm", bids, tmp_path / "an array", *ds.QUICK)
    deadline = time.monotonic() + 120
    while run("squeue", "--noheader") and time.monotonic() < deadline:
        time.sleep(1)
    assert ds.all_maps(tmp_path / "an array") == ds.all_maps(serial)
    gcm(bids, tmp_path / "plugin", "participant", *ds.QUICK, "--use-plugin", "SLURM", "--participant-label", 0)
    assert ds.all_maps(tmp_path / "plugin" / "sub-0") == ds.all_maps(serial / "sub-0")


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
