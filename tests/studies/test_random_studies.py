"""What must hold for any study: no crash, the same tables in any order of commands, and no change on a second run."""

import os
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from gcm_bids.settings import Settings
from gcm_bids.store.commands import command_line
from tests.reading import sketching
from tests.studies.drawing import draw_study

N_QUICK, N_ALL = 4, 300
FIRST = N_ALL * int(os.environ.get("GCM_BIDS_TEST_SEED", 0))
OUR_OWN = (0, 2, 65, 66)
_CHANGES_ANYWAY = re.compile(r"\.lock$|\.log$|^CITATION")


@pytest.fixture
def run(gcm_as_it_ends, bids):
    def command(out, level, **options):
        options = {name: str(value) if name == "atlas" else value for name, value in options.items()}
        status, text = gcm_as_it_ends(command_line(level, options, Settings(bids, out)))
        assert status in OUR_OWN, text
        assert "Unexpected" not in text
        return status, text

    with sketching():
        yield command


def contents(out):
    paths = (path for path in out.rglob("*") if path.is_file() and ".work" not in path.parts)
    return {path: path.read_bytes() for path in paths if not _CHANGES_ANYWAY.search(path.name)}


def assert_same_table(one, other):
    if one.read_bytes() != other.read_bytes():
        tables = (pd.read_csv(path, sep="\t") for path in (one, other))
        pd.testing.assert_frame_equal(*tables, rtol=1e-3, atol=1e-6, obj=one.name)


def assert_true_words(said, out):
    warnings = Counter(line.partition(": ")[2].partition(": ")[2] for line in said.splitlines() if "Warning" in line)
    assert [text for text, number in warnings.items() if number > 1] == []
    page = (out / "group.html").read_text() if (out / "group.html").exists() else ""
    assert not re.findall(r".{0,80}(?:[Ss]tale|0\.1\.0|log says why).{0,200}", said + re.sub('"data:[^"]*"', "", page))


@pytest.mark.parametrize(
    "draw", [pytest.param(FIRST + n, marks=[pytest.mark.slow] * (n >= N_QUICK)) for n in range(N_ALL)]
)
def test_a_random_study(run, bids, out, tmp_path, draw, record_property):
    rng = np.random.default_rng(draw)
    study = draw_study(bids, rng)

    failed = set()

    def run_both_levels():
        status, said = run(out, "participant", **study.participant, no_report=True)
        assert not status or re.search("lacks one side|There is no region|needs? at least", said), said
        failed.update(re.findall(r"Error: sub-(\d+)", said))
        return run(out, "group", **study.group)

    status, said = run_both_levels()
    assert_true_words(said, out)
    if not study.participant.get("effects_only"):
        run(out, "participant", reports_only=True, participant_label=[rng.choice(study.subjects)])
    before = contents(out)
    assert run_both_levels()[0] == status
    assert [path.name for path, content in contents(out).items() if before.get(path) != content] == []

    other, commands = tmp_path / "other", study.commands_by_method()
    if failed:  # one method alone might succeed for them, and give the group more results
        run(other, "participant", **study.participant, participant_label=sorted(failed), no_report=True)
    sound = [subject for subject in study.subjects if subject not in failed]
    for index in rng.permutation(len(commands)):
        for subjects in filter(None, (sound[3:], sound[:3])):
            run(other, "participant", **commands[index], participant_label=subjects, no_report=True)
        if len(commands) > 1 and rng.random() < 0.5:
            run(other, "group", **study.group, no_report=True)
    other_status, _ = run(other, "group", **study.group, no_report=True)
    assert bool(other_status) == bool(status), said
    if not status:
        names = sorted(path.relative_to(out) for path in out.glob("group/*.tsv"))
        assert names == sorted(path.relative_to(other) for path in other.glob("group/*.tsv"))
        for name in names:
            assert_same_table(out / name, other / name)
    is_significant = any(len(path.read_text().splitlines()) > 1 for path in out.glob("group/*_subjects.tsv"))
    record_property("outcome", said.partition("Error")[2][:300] if status else f"significant: {is_significant}")
