import gc
import os

import numpy as np
import pytest
from hypothesis import settings

from gcm_bids.cli import main, tools
from tests.datasets import PUBLIC_DATA
from tests.reading import drawing_once

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000)  # the default spends a tenth of the time on the libraries' own objects

if "PYTEST_XDIST_WORKER" in os.environ:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)  # the workers already fill the CPUs


def pytest_collection_finish():
    gc.freeze()  # what the imports made stays, so no collection need look at it


def pytest_sessionfinish():
    gc.freeze()  # pytest would look through all that is left, five times


@pytest.fixture
def rng():
    return np.random.default_rng(int(os.environ.get("GCM_BIDS_TEST_SEED", 0)))


_DRAWN = {}


@pytest.fixture(autouse=True)
def _draw_each_kind_of_figure_once(request):
    """Drawing is slow."""
    if request.node.get_closest_marker("draws") or request.node.get_closest_marker("slow"):
        yield
        return
    with drawing_once(lambda picture: (picture.entities.get("desc"), picture.entities.get("meas")), _DRAWN):
        yield


@pytest.fixture(scope="session")
def public_data():
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public test data are absent; point GCM_BIDS_TEST_DATA at them")
    return PUBLIC_DATA


def _runner(command, capsys):
    def run(*arguments, expect=0):
        capsys.readouterr()
        try:
            status = command([str(word) for word in arguments])
        except SystemExit as stop:
            status = stop.code
        text = "".join(capsys.readouterr())
        assert status == expect, text
        assert "Traceback" not in text or "-v" in arguments
        return text

    return run


@pytest.fixture
def gcm(capsys):
    """Run the command, check its exit status, and return what it printed."""
    return _runner(lambda words: main.main(words if "--nprocs" in words else [*words, "--nprocs", "1"]), capsys)


@pytest.fixture
def gcm_tools(capsys):
    return _runner(tools.main, capsys)


@pytest.fixture
def bids(tmp_path):
    return tmp_path / "bids"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
