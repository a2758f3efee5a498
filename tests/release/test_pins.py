"""The promises to users of each release: its names, its values and its settings files."""

import csv
import json
import re
import tomllib
from collections import Counter
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

from gcm_bids.model.summaries import GROUP_TESTS
from gcm_bids.store.records import find_records
from tests.release import pinning

SETTINGS_FILES = {
    "0.1.0": [("bids", "participant", "sub-02"), ("bids", "group", "group")],
    "0.2.0": [("regions", "participant", "sub-02"), ("regions", "group", "group")],
}


@dataclass
class Release:
    version: str
    study: Path
    then: Path
    now: Path

    def files(self, pattern):
        names = sorted(path.relative_to(self.then) for path in self.then.rglob(pattern))
        return [name for name in names if not self.is_corrected(name)]

    def is_corrected(self, name):
        """In 0.1.0, coupled places bent the null of coherence."""
        bent = r"^sub-.*(meas-(coh|delay)_(stat-(p|q|thresh)_|clusters|links)|desc-coherent).*\.(gz|tsv)$"
        return self.version == "0.1.0" and bool(re.search(bent, name.name))


@pytest.fixture(scope="module", params=pinning.STUDIES)
def release(request, tmp_path_factory):
    study, module = tmp_path_factory.mktemp("study"), pinning.STUDIES[request.param]
    module.write_study(study)
    module.analyse(study, study / "out")
    return Release(request.param, study, pinning.unpack(request.param, study / "then"), study / "out")


def assert_same_numbers(new, old, name):
    close = np.isclose(new, old, rtol=1e-3, atol=1e-4 * np.nanmax(np.abs(old), initial=0), equal_nan=True)
    # Rounding on another processor can move a value past a surrogate, and so change a rank.
    is_ranked = any(f"stat-{start}" in name.name for start in ("p", "q", "thresh"))
    # A slope over three subjects has one degree of freedom, so rounding also moves a t whose residual is nearly 0.
    is_unsteady = re.search("contrast-age_.*stat-(t|pparam|qparam)_", name.name)
    assert close.size == 0 or close.mean() >= (0.95 if is_unsteady else 0.98 if is_ranked else 1), name


def columns_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file, delimiter="\t")
    if path.name.endswith("_reliability.tsv"):  # its rows followed the order of the options
        rows.sort(key=lambda row: row[:5])
    return {name: [row[index] for row in rows] for index, name in enumerate(header)}


def without_changes_of_timing(new, old):
    """Tables gain the rows of lagchange, and the links that it alone finds."""
    if "source" in old and "change" in new:
        known = set(zip(old["source"], old["target"], strict=True))
        rows = zip(new["source"], new["target"], new["change"], strict=True)
        is_kept = [row[:2] in known or row[2] != "timing" for row in rows]
    elif "meas" in old:
        is_kept = [measure != "lagchange" for measure in new["meas"]]
    else:
        return new
    return {column: list(compress(cells, is_kept)) for column, cells in new.items()}


def without_false_verdicts(table):
    """0.2.0 called these links beyond latency, though they were not planted. Their reslag is within the margin."""
    if "verdict" not in table or "source" not in table:
        return table
    false = {("r6", "r0"), ("r9", "r0"), ("r10", "r1"), ("r10", "r9")}
    is_kept = [ends not in false for ends in zip(table["source"], table["target"], strict=True)]
    return {column: list(compress(cells, is_kept)) for column, cells in table.items()}


def as_numbers(cells):
    try:
        return np.array([cell.replace("n/a", "nan") for cell in cells], float)
    except ValueError:
        return None


@pytest.mark.parametrize("version", pinning.STUDIES)
def test_every_public_name_still_takes_what_it_took(version):
    current = pinning.public_names()
    for name, pinned in json.loads((pinning.PINS / version / "names.json").read_text()).items():
        for aspect, items in pinned.items():
            if aspect == "positional":
                assert current[name][aspect][: len(items)] == items, name
            elif aspect == "mandatory":
                assert set(current[name][aspect]) <= set(items), name
            else:
                assert set(items) <= set(current[name][aspect]), name


def test_every_file_and_sidecar_key_is_still_written(release):
    assert not [path for path in release.then.rglob("*") if not (release.now / path.relative_to(release.then)).exists()]
    for name in release.files("*.json"):
        then, now = (json.loads((folder / name).read_bytes()) for folder in (release.then, release.now))
        assert then.keys() <= now.keys(), name
        for key in {"Comparison", "SignConvention", "Subjects", "Correction"} & then.keys():
            assert release.version == "0.1.0" or then[key] == now[key], name


def test_every_map_has_its_value(release):
    names = release.files("*.nii.gz")
    assert len(names) > 200
    for name in names:
        if (release.now / name).read_bytes() != (release.then / name).read_bytes():
            new, old = (nib.load(folder / name).get_fdata() for folder in (release.now, release.then))
            assert_same_numbers(*map(np.abs, (new, old)) if "param-v1" in name.name else (new, old), name)


def test_every_table_has_its_columns_and_values(release):
    for name in release.files("*.tsv"):
        new, old = (columns_of(folder / name) for folder in (release.now, release.then))
        new, old = map(without_false_verdicts, (without_changes_of_timing(new, old), old))
        assert list(new)[: len(old)] == list(old), name
        numeric = {column: numbers for column in old if (numbers := as_numbers(old[column])) is not None}
        assert_same_numbers(
            np.array([as_numbers(new[column]) for column in numeric]), np.array([*numeric.values()]), name
        )
        assert all(new[column] == old[column] for column in old.keys() - numeric.keys()), name


def test_its_settings_files_open_whole(gcm, release, tmp_path):
    for dataset, level, folder in SETTINGS_FILES[release.version]:
        saved, config = Path(folder, "log", "settings.toml"), tmp_path / f"{level}.toml"
        config.write_text((release.then / saved).read_text().replace('"/study/', f'"{release.study}/'))
        (release.now / saved).unlink()
        gcm(release.study / dataset, release.now, level, "--config-file", config, "--no-report")
        pinned = tomllib.loads(config.read_text())
        assert pinned.pop("format_version") == 1
        assert pinned.items() <= tomllib.loads((release.now / saved).read_text()).items()


def test_the_pin_of_0_2_0_holds_significant_results_of_every_kind(tmp_path):
    group = pinning.unpack("0.2.0", tmp_path, only="group") / "group"

    def verdicts(pattern):
        return Counter(verdict for path in group.glob(pattern) for verdict in columns_of(path)["verdict"])

    assert verdicts("*seg-A_links.tsv").keys() == {"beyond latency", "lag", "unconfirmed"}
    assert verdicts("*meas-trgc_clusters.tsv").keys() == {"beyond latency", "lag"}
    for contrast in ("onvsoff", "patientvscontrol", "score", "stageGroups"):
        assert verdicts(f"*seg-A_contrast-{contrast}_links.tsv")["lag"]


def test_its_records_are_read_as_those_of_today(release):
    def read(folder):
        names = [path.name for path in folder.iterdir() if path.is_dir()]
        records = [record for name in names for record in find_records(folder, name)]
        return {(record.key, unit): record.only([unit]) for record in records for unit in record.units}

    then, now = read(release.then), read(release.now)
    assert then.keys() == {key for key in now if not key[1].startswith("lagchange")}
    for key, record in then.items():
        assert record.comparison == now[key].comparison, key
        facts_then, facts_now = (
            {test["Measure"]: test["MethodFacts"] for test in each.summaries(GROUP_TESTS)}
            for each in (record, now[key])
        )
        assert all(facts == pytest.approx(facts_now[name], rel=1e-3) for name, facts in facts_then.items()), key
