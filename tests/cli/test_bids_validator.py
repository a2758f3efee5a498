import json
import subprocess
import sys
from pathlib import Path


def test_the_official_validator_accepts_the_simulation_and_the_outputs(gcm, gcm_tools, bids, out):
    gcm_tools("simulate", bids, "--n-subjects", 2, "--voxel-size", 12, "--n-volumes", 100)
    assert "0 analyses would fail" in gcm(bids, out, "participant", "--dry-run")
    gcm(bids, out, "participant", "--no-report", "--method", "gcm", "ica")
    assert "the mean of 01, 02" in gcm(bids, out, "group", "--dry-run")
    gcm(bids, out, "group", "--no-report")
    for folder in (bids, out):
        done = subprocess.run(
            [Path(sys.executable).with_name("bids-validator-deno"), "--json", folder], capture_output=True, timeout=60
        )
        assert [issue for issue in json.loads(done.stdout)["issues"]["issues"] if issue["severity"] == "error"] == []
