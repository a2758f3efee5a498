"""What the command's nodes share: a result in one file, the notes made on the way, and a cache key."""

import hashlib
from pathlib import Path
from typing import Any

import joblib
import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before a thread limit can reach it)
from nipype.interfaces.base import BaseInterfaceInputSpec, File, SimpleInterface, TraitedSpec, traits

from gcm_bids import __version__, notes
from gcm_bids.core.threads import limiting_threads
from gcm_bids.settings import Settings

RESULT_FILE = "result.joblib"


def load_result(path: str | Path) -> Any:
    """Open the `out_file` of a node. Its arrays are memory-mapped and read-only."""
    return load_with_notes(path)[0]


def load_with_notes(path: str | Path) -> tuple[Any, list[notes.Note]]:
    return joblib.load(path, mmap_mode="r")


class StepInputs(BaseInterfaceInputSpec):
    settings = traits.Instance(Settings, mandatory=True, nohash=True)
    options = traits.List(traits.Str, usedefault=True, desc="the settings that the node reads; it sets this itself")
    num_threads = traits.Int(1, usedefault=True, nohash=True)
    release = traits.Str(__version__, usedefault=True, desc="keeps one release from using another's cache")

    def get_hashval(self, hash_method: str | None = None) -> tuple[list[Any], str]:
        listed, digest = super().get_hashval(hash_method)
        used = repr([getattr(self.settings, name, None) for name in self.options])
        return [*listed, ("settings", used)], hashlib.md5(f"{digest}{used}".encode(), usedforsecurity=False).hexdigest()


class StepOutputs(TraitedSpec):
    out_file = File(exists=True)


class Step(SimpleInterface):
    """A node that saves what `compute` returns, with its own notes and those of the results it loaded."""

    input_spec = StepInputs
    output_spec = StepOutputs
    options: tuple[str, ...] = ()  # `compute` sees no others, and only these spoil the cache

    def __init__(self, **inputs: Any) -> None:
        super().__init__(**inputs)
        self.inputs.options = list(self.options)

    def compute(self, settings: Settings) -> Any:
        raise NotImplementedError

    def load(self, path: str) -> Any:
        value, made = load_with_notes(path)
        notes.add(made)
        return value

    def _run_interface(self, runtime: Any) -> Any:
        with notes.collecting() as made, limiting_threads(self.inputs.num_threads):
            value = self.compute(self.inputs.settings.only(self.options))
        self._results["out_file"] = str(Path(runtime.cwd) / RESULT_FILE)
        joblib.dump((value, made), self._results["out_file"])
        return runtime
