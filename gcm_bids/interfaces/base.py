"""What all nodes share: one file in, one file out, and the notes made on the way."""

from pathlib import Path
from typing import Any

import joblib
import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before a thread limit can reach it)
from nipype.interfaces.base import BaseInterfaceInputSpec, File, SimpleInterface, TraitedSpec, traits
from threadpoolctl import threadpool_limits

from gcm_bids import __version__, notes
from gcm_bids.settings import Settings

RESULT_FILE = "result.joblib"


def load_result(path: str | Path) -> Any:
    """Open the `out_file` of a node. Its arrays are memory-mapped and read-only."""
    value, made = joblib.load(path, mmap_mode="r")
    notes.add(made)
    return value


class StepInputs(BaseInterfaceInputSpec):
    settings = traits.Instance(Settings, mandatory=True)
    num_threads = traits.Int(1, usedefault=True, nohash=True)
    release = traits.Str(__version__, usedefault=True, desc="keeps one release from using another's cache")


class StepOutputs(TraitedSpec):
    out_file = File(exists=True)


class Step(SimpleInterface):
    """A node that saves what `compute` returns, with its own notes and those of the results it loaded."""

    input_spec = StepInputs
    output_spec = StepOutputs

    def compute(self) -> Any:
        raise NotImplementedError

    def _run_interface(self, runtime: Any) -> Any:
        with notes.collecting() as made, threadpool_limits(self.inputs.num_threads):
            value = self.compute()
        self._results["out_file"] = str(Path(runtime.cwd) / RESULT_FILE)
        joblib.dump((value, made), self._results["out_file"])
        return runtime
