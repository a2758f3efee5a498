import pytest

from gcm_bids.cli.tools import STUDIES
from tests.datasets import load_table

FAILING = {
    "goebel": ["After sampling, y→x is not significant"],
    "kim": ["Set 3: in larger regions, z is nearly kept (over 80 %)"],
}


@pytest.mark.parametrize(
    "study", [pytest.param(name, marks=[pytest.mark.slow] * (name in ("latency", "reversal"))) for name in STUDIES]
)
def test_the_claims_hold_in_the_small_version(gcm_tools, tmp_path, study):
    text = gcm_tools("validate", tmp_path, "--quick", "--only", study)
    table = load_table(tmp_path, "validation.tsv")
    assert table.claim[table.holds != "yes"].tolist() == FAILING.get(study, [])
    assert table.measured[0] in text
    assert "data:image/png" in (tmp_path / "validation.html").read_text()
