"""The fixtures import what is slow to import themselves, or the workers would start only after that."""

import gc
import os
import shlex
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from gcm_bids.cli import main, tools

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000)  # the default spends a tenth of the time on the libraries' own objects


def pytest_collection_modifyitems(items):
    """The long files go first, so that the workers finish together."""
    items.sort(
        key=lambda item: item.path.parent.name not in ("studies", "cli", "release", "reports", "store", "workflows")
    )


def pytest_collection_finish():
    if "PYTEST_XDIST_WORKER" in os.environ:
        threadpool_limits(1)  # the workers already fill the CPUs
    gc.freeze()  # what the imports made stays, so no collection need look at it


def pytest_sessionfinish():
    gc.freeze()  # pytest would look through all that is left, five times


@pytest.fixture
def rng():
    return np.random.default_rng(int(os.environ.get("GCM_BIDS_TEST_SEED", 0)))


@pytest.fixture(autouse=True)
def _sketch_figures(request):
    from tests.reading import sketching

    is_drawn_in_full = any(map(request.node.get_closest_marker, ("draws", "slow")))
    with nullcontext() if is_drawn_in_full else sketching():
        yield


@pytest.fixture(scope="session")
def public_data():
    from tests.datasets import PUBLIC_DATA

    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public test data are absent; point GCM_BIDS_TEST_DATA at them")
    return PUBLIC_DATA


def _status_and_text(command, capsys, words):
    capsys.readouterr()
    try:
        status = command([str(word) for word in words])
    except SystemExit as stop:
        status = stop.code
    return status, "".join(capsys.readouterr())


def _runner(command, capsys):
    def run(*arguments, expect=0):
        status, text = _status_and_text(command, capsys, arguments)
        assert status == expect, text
        assert "Traceback" not in text or "-v" in arguments
        return text

    return run


def _on_one_cpu(words):
    return main.main(words if "--nprocs" in words else [*words, "--nprocs", "1"])


@pytest.fixture
def gcm(capsys):
    """Run the command, check its exit status, and return what it printed."""
    return _runner(_on_one_cpu, capsys)


@pytest.fixture
def gcm_as_it_ends(capsys):
    """Run a whole command line, and return its exit status and what it printed."""
    return lambda line: _status_and_text(_on_one_cpu, capsys, shlex.split(line)[1:])


@pytest.fixture
def gcm_tools(capsys):
    return _runner(tools.main, capsys)


@pytest.fixture
def bids(tmp_path):
    return tmp_path / "bids"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
