"""Print the table of docs/performance.md. Name modules to run only those."""

import sys
from dataclasses import astuple
from importlib import import_module

BENCHMARKS = (
    "command",
    "latency",
    "lag_change",
    "group",
    "regional",
    "constraints",
    "large_group",
    "granger",
    "pattern",
    "coherency",
    "proposals",
    "network",
    "permutation",
    "subnetworks",
    "tractography",
)

print("| What | gcm_bids | Beside | Ratio | Target |\n|---|---|---|---|---|")
for name in sys.argv[1:] or BENCHMARKS:
    for row in import_module(f"benchmarks.{name}").run():
        print(f"| {' | '.join(astuple(row))} |", flush=True)
