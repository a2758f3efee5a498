"""What must hold for the readers of tables, whatever is in them."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gcm_bids.errors import GcmError
from gcm_bids.io.loose_series import read_loose_series
from gcm_bids.io.matrices import encode_matrix, read_matrix
from gcm_bids.io.numbers import encode_numbers
from gcm_bids.io.series import read_series
from gcm_bids.io.tables import as_typed, encode_table, read_table

words = st.text('abcXYZé脳 =+-@,;"_.', min_size=1, max_size=8).map(lambda text: f"{text.strip()}r")
names = st.lists(words, min_size=3, max_size=3, unique=True)
numbers = arrays(float, st.tuples(st.integers(1, 6), st.just(3)), elements=st.floats(-1e12, 1e12))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.tsv"


@given(names, numbers)
def test_what_we_write_we_read(path, header, values):
    path.write_bytes(encode_table(header, values.tolist()))
    series = read_series(path)
    assert list(series.names) == header
    np.testing.assert_allclose(series.values, values, rtol=1e-8, atol=1e-300)


@given(
    names,
    numbers,
    st.sampled_from("\t,;"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["n/a", "NaN", "NA", ""]),
)
def test_any_dialect_gives_the_same_series_and_keeps_its_gaps(path, header, values, separator, newline, encoding, gap):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline, quoting=csv.QUOTE_NONNUMERIC).writerows(
        [header, *values.tolist(), [gap] * 3, *values.tolist()]
    )
    path.write_bytes(text.getvalue().encode(encoding))
    series = read_series(path)
    assert list(series.names) == list(map(as_typed, header))
    np.testing.assert_array_equal(series.values, np.vstack([values, np.full(3, np.nan), values]))


@given(st.text('0123456789.-e,;\t\n "#an/', max_size=60))
def test_any_text_is_read_or_refused_with_the_files_name(path, text):
    path.write_text(text)
    for read in (read_table, read_series, read_loose_series):
        try:
            read(path)
        except GcmError as error:
            assert str(path) in str(error)  # noqa: PT017


@given(st.integers(0, 2**32), st.integers(2, 29), st.integers(30, 60), st.booleans(), st.sampled_from([" ", "\t", ","]))
def test_a_few_nameless_regions_are_found_along_either_axis(path, random_seed, n_regions, n_times, in_rows, separator):
    values = np.random.default_rng(random_seed).normal(size=(n_times, n_regions))
    np.savetxt(path, values.T if in_rows else values, delimiter=separator)
    np.testing.assert_array_equal(read_loose_series(path)[0].values, values)


@given(names, arrays(float, (3, 3)), st.sampled_from([7, 9]))
def test_a_matrix_keeps_its_significant_digits(path, header, values, digits):
    path.write_bytes(encode_matrix(header, values, has_diagonal=True, digits=digits))
    expected = np.where(np.isfinite(values), values, np.nan)
    plain = np.column_stack([read_table(path).numbers(name) for name in list(read_table(path).columns)[1:]])
    assert read_matrix(path)[0] == header
    for read in (read_matrix(path)[1], plain):
        np.testing.assert_allclose(read, expected, rtol=0.51 * 10.0 ** (1 - digits))


def test_numbers_are_written_as_briefly_as_by_hand():
    numbers = np.array([[0, 1, -20, 0.1 + 0.2], [1 / 3, np.nan, 1.5e-9, np.float32(0.1)]])
    text = encode_numbers(list("nabcd"), [["x", "=y"]], numbers, 7).decode()
    assert text == "n\ta\tb\tc\td\nx\t0\t1\t-20\t0.3\n'=y\t0.3333333\tn/a\t1.5e-9\t0.1\n"
    assert encode_numbers(["n", "a"], [[]], np.empty((0, 1))) == b"n\ta\n"
