"""Networks that anatomy constrains. The slow tests print the figures of docs/validation.md."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from gcm_bids.core.windows import Windows
from gcm_bids.inference.reliability import agreement
from gcm_bids.measures.network import conditional_network, structure_network
from gcm_bids.methods.links import NetworkAnalysis, RegionSeries
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Topic
from gcm_bids.settings.options import settings_with
from gcm_bids.simulate.planning import Subject
from tests import datasets as ds
from tests.oracles import assert_error_rate
from tests.reading import without_figures
from tests.regional import matrix, series_run

NAMES, GIVEN = list("abcde"), "*seg-A_given-structure_"
CHAIN = np.eye(5, k=1, dtype=bool)
WITH_A_SHORTCUT = CHAIN | np.diag([1, 0, 0], 2).astype(bool)  # from a to c, where nothing flows


def chain(rng, n_times=400):
    """a drives b, which drives c, and so on."""
    series = lfilter([1], [1, -0.5], rng.normal(size=(n_times, 5)), axis=0)
    for region in range(1, 5):
        series[:, region] += lfilter([0, 0.6], [1, -0.5], series[:, region - 1])
    return series


def save_structure(path, is_connected, names=NAMES):
    pd.DataFrame(1.0 * is_connected, names, names).to_csv(path, sep="\t")
    return path


def write_study(bids, rng, n_subjects):
    for number in range(n_subjects):
        series_run(bids, f"sub-{number}_task-a", pd.DataFrame(chain(rng).round(4), columns=NAMES))


@pytest.mark.parametrize("order", [1, 3])
def test_it_equals_least_squares(rng, order):
    series, is_connected = chain(rng, 200) + 100, (rng.random((5, 5)) < 0.5) & ~np.eye(5, dtype=bool)
    network, rows = structure_network(series, is_connected, Windows.over(200, order)), np.arange(order, 200)

    def residuals(target, sources):
        lagged = [series[rows - lag, region] for region in (target, *sources) for lag in range(1, order + 1)]
        design = np.column_stack([*lagged, np.ones(len(rows))])
        return series[rows, target] - design @ np.linalg.lstsq(design, series[rows, target])[0]

    full = [residuals(target, np.flatnonzero(is_connected[:, target])) for target in range(5)]
    for source, target in np.argwhere(is_connected):
        without = residuals(target, [each for each in np.flatnonzero(is_connected[:, target]) if each != source])
        assert network.directed[source, target] == pytest.approx(np.log(without.var() / full[target].var()), abs=1e-7)
        shared = np.corrcoef(full[source], full[target])[0, 1] ** 2
        assert network.instantaneous[source, target] == pytest.approx(-np.log(1 - shared), abs=1e-7)
    assert np.isnan(network.directed[~is_connected]).all()


def p_values(series, is_connected):
    """As the participant level has them, by measure."""
    subject, results = Subject.denoised(series, 1), Results(Topic("network"))
    regions = RegionSeries([str(number) for number in range(series.shape[1])], subject.series, None)
    analysis = NetworkAnalysis(
        results, {"seg": "A"}, regions, subject.timeline, settings_with(pairwise_only=True, n_surrogates=20)
    )
    analysis.add_all((), is_connected)
    return {measure: stats["p"] for measure, stats in analysis._added["seg-A given-structure"].items() if "p" in stats}


@pytest.mark.error_rate
def test_a_subjects_tests_hold_their_rate_with_few_and_with_many_neighbours(rng):
    is_connected = np.triu(rng.random((40, 40)) < np.linspace(0.9, 0, 40)[:, None], 1)
    is_connected, rates = is_connected | is_connected.T, []
    for _ in range(25):
        p = p_values(lfilter([1], [1, -0.5], rng.normal(size=(150, 40)), axis=0), is_connected)
        rates.append([np.mean(p[measure][is_connected] < 0.05) for measure in ("seed2vox", "inst", "dgc")])
    assert_error_rate(rates, above=0.015, below=0.015)


@pytest.mark.slow
def test_a_chain_with_its_whole_structure_and_with_a_connection_missing(rng):
    whole = WITH_A_SHORTCUT | WITH_A_SHORTCUT.T
    lacking = whole & ~np.diag([0, 1, 0, 0], 1).astype(bool) & ~np.diag([0, 1, 0, 0], -1).astype(bool)
    runs = [chain(rng) for _ in range(400)]
    found = [np.mean([p_values(run, own)["seed2vox"] < 0.05 for run in runs], axis=0) for own in (whole, lacking)]
    print(f">> direct {found[0][CHAIN].mean():.1%}, backwards {found[0][CHAIN.T].mean():.1%}")
    print(f">> a to c: {found[0][0, 2]:.1%}, and without the connection of b and c {found[1][0, 2]:.1%}")
    assert found[0][CHAIN].min() > 0.99
    assert max(found[0][0, 2], found[0][CHAIN.T].mean()) < 0.1 < 0.5 < found[1][0, 2]


def test_both_levels_keep_to_the_connections(gcm, bids, out, tmp_path, rng):
    write_study(bids, rng, 8)
    is_connected = WITH_A_SHORTCUT | WITH_A_SHORTCUT.T
    structure = "--structure", save_structure(tmp_path / "tracts.tsv", is_connected[::-1, ::-1], NAMES[::-1])
    gcm(bids, out, "participant", "--effects-only", "--pairwise-only")
    assert "replace" not in gcm(bids, out, "participant", "--effects-only", "--pairwise-only", *structure)
    with without_figures():
        gcm(bids, out, "participant", "--pairwise-only", *structure, "--participant-label", 0, "--n-surrogates", 20)
        gcm(bids, out, "group")
    for folder, measure, stat in (("sub-0", "dgc", "thresh"), ("sub-0", "seed2vox", "p"), ("group", "dgc", "pfwe")):
        assert (matrix(out / folder, measure, stat, GIVEN).notna() == is_connected).all(axis=None)
    links = ds.load_table(out / "group", f"{GIVEN}links.tsv").query("dgc > 0.05")
    assert list(links.source + links.target) == ["ab", "bc", "cd", "de"]
    assert matrix(out / "group", "trgc", "pfwe").notna().sum(axis=None) == 20
    with without_figures():
        gcm(bids, out, "group", *structure)
    assert (matrix(out / "group", "trgc", "pfwe").notna() == is_connected).all(axis=None)

    save_structure(structure[1], CHAIN | CHAIN.T)
    assert "Stale: network seg-A given-structure of" in gcm(bids, out, "group", "--no-report")
    gcm(bids, out, "participant", "--effects-only", "--pairwise-only", *structure)
    assert np.isnan(matrix(out / "sub-1", "dgc", before=GIVEN).loc["a", "c"])


def test_a_directed_matrix_has_its_sources_in_rows(gcm, bids, out, tmp_path, rng):
    write_study(bids, rng, 6)
    ds.save_table(bids / "participants.tsv", {"participant_id": [f"sub-{n}" for n in range(6)], "dx": list("aaabbb")})
    structure = "--structure", save_structure(tmp_path / "axons.tsv", CHAIN)
    with without_figures():
        assert "has only seed2vox" in gcm(bids, out, "participant", *structure, "--pairwise-only", "--n-surrogates", 20)
        gcm(bids, out, "group", "--group-column", "dx", *structure)
    assert ((matrix(out / "sub-0", "seed2vox", before=GIVEN) > 0.1) == CHAIN).all(axis=None)
    assert (matrix(out / "group", "seed2vox", "pfwe", "*seg-A_contrast-bvsa_").notna() == CHAIN).all(axis=None)
    assert (matrix(out / "group", "trgc", "pfwe", "*").notna() == (CHAIN | CHAIN.T)).all(axis=None)


def test_the_group_says_why_a_subject_with_one_way_connections_has_no_dgc(gcm, bids, out, tmp_path, rng):
    write_study(bids, rng, 4)
    for number in range(4):
        save_structure(tmp_path / f"{number}.tsv", CHAIN | CHAIN.T if number else CHAIN)
    gcm(bids, out, "participant", "--structure", tmp_path / "{subject}.tsv", "--effects-only", "--no-report")
    assert "no value for sub-0, since no pair is connected both ways." in gcm(bids, out, "group", "--no-report")


def test_connections_that_stay_within_networks(gcm, bids, out, tmp_path, rng):
    write_study(bids, rng, 6)
    ds.save_table(bids / "atlas-A_dseg.tsv", {"index": range(1, 6), "name": NAMES, "network": list("xxyyy")})
    within = np.diag([1, 0, 1, 1], 1)
    structure = "--structure", save_structure(tmp_path / "tracts.tsv", within + within.T)
    gcm(bids, out, "participant", *structure, "--effects-only", "--pairwise-only")
    with without_figures():
        gcm(bids, out, "group")
    assert list((out / "group").glob("*seg-A_meas-dgc*desc-networks*"))
    assert not list((out / "group").glob("*given-structure_meas-dgc*desc-networks*"))


def test_each_subject_has_its_own_and_the_group_what_all_have(gcm, bids, out, tmp_path, rng):
    write_study(bids, rng, 3)
    for number, own in enumerate((WITH_A_SHORTCUT, CHAIN)):
        save_structure(tmp_path / f"{number}.tsv", own | own.T)
    words = "--structure", tmp_path / "{subject}.tsv", "--no-report"
    assert "sub-2 task-a: --structure: " in gcm(bids, out, "participant", *words, "--effects-only", expect=66)
    gcm(bids, out, "group", *words)
    assert matrix(out / "sub-0", "dgc", before=GIVEN).notna().sum(axis=None) == 10
    assert matrix(out / "group", "dgc", before=GIVEN).notna().sum(axis=None) == 8
    assert matrix(out / "group", "trgc").notna().sum(axis=None) == 8


@pytest.mark.slow
def test_real_brains_need_fewer_volumes_and_repeat_better(gcm, public_data, bids, out, rng):
    path, paths = (
        public_data / "atlases" / "glasser_structure.tsv",
        sorted(public_data.glob("hcp-parcels/sub-*/func/*.tsv")),
    )
    tables = [pd.read_csv(each, sep="\t") for each in paths]
    series_run(bids, table=tables[0][:300], RepetitionTime=0.72)
    assert "given-all is left out" in gcm(bids, out, "participant", "--structure", path, "--effects-only")
    is_connected = matrix(out, "dgc", before=GIVEN).notna().to_numpy()
    assert is_connected.mean() == pytest.approx(0.07, abs=0.005)
    windows, pairs, repeats = Windows.over(len(tables[0]), 1), np.triu(is_connected), []
    for fit in (
        lambda run: structure_network(run, is_connected, windows),
        lambda run: conditional_network(run, windows),
    ):
        dgc = np.array([(own - own.T)[pairs] for own in (fit(table.to_numpy()).directed for table in tables)])
        orders = (rng.permutation(15) for _ in range(50))
        repeats.append(
            np.mean([agreement(dgc[order[:7]].mean(axis=0), dgc[order[7:]].mean(axis=0)) for order in orders])
        )
    print(f">> between halves: {repeats[0]:.2f} given the structure, {repeats[1]:.2f} given all")
    assert repeats[0] > 2 * repeats[1]
