"""The papers' simulations, in their small version."""

from importlib import import_module

import pytest

from gcm_bids.cli.tools import STUDIES
from gcm_bids.measures import ica
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.validation.findings import Effort, Finding
from tests.datasets import load_table

SLOW = ("latency", "reversal")
FAILING = {"kim": ["Set 3: in larger regions, z is nearly kept (over 80 %)"]}


def test_the_command_prints_and_writes_the_claims_of_a_study(gcm_tools, tmp_path):
    text = gcm_tools("validate", tmp_path, "--quick", "--only", "goebel")
    table = load_table(tmp_path, "validation.tsv")
    assert table.claim[table.holds != "yes"].tolist() == ["After sampling, y→x is not significant"]
    assert table.measured[0] in text
    assert "data:image/png" in (tmp_path / "validation.html").read_text()


@pytest.mark.parametrize(
    "study", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in STUDIES if name != "goebel"]
)
def test_the_claims_of_the_other_studies_hold(study, monkeypatch):
    monkeypatch.setattr(ica, "MOST_ITERATIONS", 50)  # the sources are found by then; components of noise never settle
    with style.applied():
        evidence = list(import_module(f"gcm_bids.validation.{study}").run(Effort(quick=True)))
    assert {type(item) for item in evidence} == {Finding, Picture}
    assert [item.claim for item in evidence if isinstance(item, Finding) and not item.holds] == FAILING.get(study, [])
