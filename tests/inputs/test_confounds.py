"""Which columns of a table of confounds are removed, and which volumes it censors."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.inputs.runs.confounds import read_confounds
from tests import datasets as ds
from tests.inputs.scans import settings_with


@pytest.fixture
def read(tmp_path):
    """Returns the confounds of a table, and the notes on them as `kind: text`."""

    def read(columns, n_volumes=160, **options):
        path = columns if isinstance(columns, Path) else ds.save_table(tmp_path / "timeseries.tsv", columns)
        with notes.collecting() as made:
            confounds = read_confounds(path, Path("bold.nii"), n_volumes, settings_with(**options), None)
        return confounds, "\n".join(f"{note.kind}: {note.text}" for note in made)

    return read


@pytest.mark.parametrize(
    ("wanted", "removed", "note"),
    [
        ((), (*ds.MOTION, "white_matter"), "warning: .*only n/a in csf"),
        (("rot_x", "cs*"), ("rot_x",), "warning: .*only n/a in csf"),
        (("rot_x", "trnas_*"), ("rot_x",), "warning: .*'trnas_.' matches no column"),
        (("rot_x", "non_steady_state*"), ("rot_x",), "info: .*matches no column"),
    ],
)
def test_what_is_absent_in_effect_is_told(read, wanted, removed, note):
    confounds, said = read(ds.confound_table() | {"csf": np.nan}, confounds=wanted)
    assert confounds.names == removed
    assert re.search(note, said)


@pytest.mark.parametrize(
    ("csf", "message"),
    [(np.nan, "has only n/a in csf"), (np.r_[1, np.nan, np.ones(158)], "line 3: the column 'csf' has a gap")],
)
def test_a_wanted_column_with_gaps_is_refused(read, csf, message):
    with pytest.raises(DataError, match=message):
        read(ds.confound_table() | {"csf": csf}, confounds="csf")


def test_patterns_match_the_real_names_first_and_compcor_wants_its_cosines(read, rng):
    names = ("csf", "CSF Derivative1", "t_comp_cor_00", "tcompcor", "cosine00")
    table = dict(zip(names, rng.standard_normal((5, 160)), strict=True))
    confounds, said = read(table, confounds=["csf_*", "t_comp_cor_*"])
    assert confounds.names == names[1:3]
    assert "needs its cosines" in said
    assert read(table, confounds=["t_comp_cor_*", "cosine*"])[1] == ""


def test_an_empty_displacement_is_computed_from_the_motion(read):
    table = ds.confound_table() | {"framewise_displacement": np.nan}
    table["trans_x"][80:] += 9
    assert np.flatnonzero(~read(table, fd_threshold=8)[0].keep).tolist() == [80]


def test_xcpds_displacement_without_breathing_goes_first(read):
    table = {"framewise_displacement": 1, "framewise_displacement_filtered": np.eye(160)[7]}
    assert np.flatnonzero(~read(table, fd_threshold=0.5)[0].keep).tolist() == [7]


@pytest.mark.parametrize(
    ("name", "n_dummy"),
    [("test-v21_desc-confounds_timeseries", 3), ("sub-01_ses-01_task-nback_run-01_desc-confounds_regressors", 0)],
)
def test_real_tables_of_fmriprep_give_the_default_confounds(read, public_data, name, n_dummy):
    path = public_data / "fmriprep-confounds" / f"{name}.tsv"
    n_volumes = len(pd.read_csv(path, sep="\t"))
    confounds, _ = read(path, n_volumes)
    assert (confounds.values.shape, confounds.n_dummy) == ((n_volumes, 8), n_dummy)
    assert np.isfinite(confounds.values).all()
