import doctest
import inspect
import logging
import re
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
import pytest

import gcm_bids
from gcm_bids.errors import DataError

MODULES = [
    import_module(name)
    for name in ("gcm_bids", "gcm_bids.simulate", "gcm_bids.workflows", "gcm_bids.plotting")
    if find_spec(name)
]
FUNCTIONS = [
    pytest.param(getattr(module, name), id=f"{module.__name__}.{name}")
    for module in MODULES
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
]
ARRAY_ARGUMENTS = {
    "granger": ["x", "y", "given"],
    "granger_map": ["seed", "data", "given"],
    "direction_test": ["seed", "data"],
    "skew_direction": ["seed", "data"],
    "regional_lags": ["series"],
    "spectral_granger": ["seed", "data", "frequencies"],
    "modulation_map": ["seed", "data", "modulator"],
    "pattern_map": ["seed", "data", "mask"],
    "coherency_map": ["seed", "data", "given"],
    "permutation_test": ["maps", "groups", "mask"],
}
IMAGE = nib.Nifti1Image(np.ones((2, 2, 2), np.float32), np.eye(4))
NOT_ARRAYS = [
    (IMAGE, "an image"),
    (nib.GiftiImage(), "an image"),
    ([IMAGE, IMAGE], "a list of images"),
    ("bold.nii.gz", "a path"),
    (Path("bold.nii.gz"), "a path"),
    (["a.nii.gz", "b.nii.gz"], "a list of paths"),
    ((Path("a.nii"), Path("b.nii")), "a list of paths"),
    (pd.Series(["a.nii.gz", "b.nii.gz"]), "a list of paths"),
]
REMEDIES = {"mask": "image.get_fdata() > 0", "maps": "np.stack([image.get_fdata()[mask] for image in images])"}


def sections(function):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(function) or "", flags=re.MULTILINE)
    return {title: text.strip() for title, text in zip(parts[::2], parts[1::2], strict=True)}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_docstring_is_complete(function):
    found = sections(function)
    needed = ["Parameters", "Returns", "Examples", *(["References"] if function.__name__ in ARRAY_ARGUMENTS else [])]
    assert not [title for title in needed if not found.get(title)]
    headings = [line.split(":")[0] for line in found["Parameters"].splitlines() if line[:1].strip()]
    assert set(re.findall(r"\w+", " ".join(headings))) == set(inspect.signature(function).parameters)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_example_runs(function, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.WARNING, "nipype.workflow")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function) or "", {}, function.__name__, None, 0)
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert result.attempted
    assert not result.failed, "".join(report)


def good_arguments(name, rng):
    x, y, given = rng.normal(size=(3, 200))
    data = x[:, None] + rng.normal(size=(200, 8))
    every = {
        "x": x, "y": y, "given": given, "seed": x, "modulator": y, "data": data, "series": data, "tr": 1,
        "frequencies": [0.1], "mask": np.ones((2, 2, 2)), "maps": data[:6], "groups": [True, False] * 3,
        "voxel_size": 2,
    }  # fmt: skip
    return {key: every[key] for key in inspect.signature(getattr(gcm_bids, name)).parameters if key in every}


@pytest.mark.parametrize(("name", "argument"), [(name, each) for name, own in ARRAY_ARGUMENTS.items() for each in own])
def test_an_image_or_a_path_is_refused_with_a_remedy(name, argument, rng):
    remedy = re.escape(REMEDIES.get(argument, "gcm_bids.map_image(image, seed)"))
    for value, kind in NOT_ARRAYS:
        with pytest.raises(DataError, match=rf"^{argument} must be .*; got {kind}\. .*{remedy}"):
            getattr(gcm_bids, name)(**good_arguments(name, rng) | {argument: value})


def test_labels_are_not_taken_for_paths(rng):
    with pytest.raises(DataError, match="labels == 'patient'"):
        gcm_bids.permutation_test(rng.normal(size=(6, 8)), groups=["patient", "control"] * 3)


def test_lists_and_tables_are_still_arrays(rng):
    seed, data = rng.normal(size=100), rng.normal(size=(100, 2))
    expected = gcm_bids.granger_map(seed, data).difference
    for given in ((seed.tolist(), data.tolist()), (pd.Series(seed), pd.DataFrame(data, columns=["dtype", "affine"]))):
        np.testing.assert_allclose(gcm_bids.granger_map(*given).difference, expected)
