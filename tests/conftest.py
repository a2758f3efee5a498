import gc
import os
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import settings

from gcm_bids.cli import main, tools
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import glass, style
from gcm_bids.reports.figures.brain import View
from tests.datasets import PUBLIC_DATA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

gc.set_threshold(50_000)  # the default spends a tenth of the time on the libraries' own objects

if "PYTEST_XDIST_WORKER" in os.environ:
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)  # the workers already fill the CPUs


@pytest.fixture
def rng():
    return np.random.default_rng(int(os.environ.get("GCM_BIDS_TEST_SEED", 0)))


_DRAWN = {}


@pytest.fixture(autouse=True)
def _draw_each_kind_of_figure_once(request, monkeypatch):
    """Drawing is slow. Every figure is still built, but the first of a kind stands in for the others' files."""
    if request.node.get_closest_marker("draws") or request.node.get_closest_marker("slow"):
        return
    draw = Picture.png.func

    def files(picture):
        kind = tuple(picture.entities.get(key) for key in ("desc", "meas"))
        if kind not in _DRAWN:
            _DRAWN[kind] = {".png": draw(picture), ".svg": style.encode(picture.figure, "svg")}
        return _DRAWN[kind]

    monkeypatch.setattr(Picture, "files", property(files))
    monkeypatch.setattr(Picture, "png", property(lambda picture: files(picture)[".png"]))


@pytest.fixture(scope="session")
def blank_brains():
    """A context for tests of a page's words: no map is put on a brain, and no figure is drawn."""

    @contextmanager
    def context():
        with (
            patch.object(View, "figure", lambda *_: style.new_figure(1)),
            patch.object(glass, "has_outline", lambda _: False),
            patch.multiple(Picture, png=b"", files={".png": b""}),
        ):
            yield

    return context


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
