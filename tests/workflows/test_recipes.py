from pathlib import Path

import pytest

from tests import datasets as ds


@pytest.mark.parametrize(
    "recipe", sorted((Path(__file__).parents[2] / "workflows").glob("*.toml")), ids=lambda p: p.stem
)
def test_each_recipe_runs_both_levels(gcm, bids, out, recipe):
    for subject in range(3):
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", ds.chain(subject, 300))
    ds.save_table(bids / "task-a_events.tsv", ds.block_events(n_times=300))
    fewer = ["--n-components", 6] if "n_components" in recipe.read_text() else []  # these images are tiny
    gcm(bids, out, "participant", "--config-file", recipe, *ds.QUICK, *fewer)
    gcm(bids, out, "group", "--config-file", recipe, "--no-report")
    assert [*(out / "group").glob("*stat-pfwe*"), *(out / "group").glob("*links.tsv")]
