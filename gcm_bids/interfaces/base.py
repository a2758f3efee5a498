"""What the command's nodes share: a result in one file, the notes made on the way, and a cache key."""

import hashlib
import pickle
import traceback
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded before a thread limit can reach it)
from nipype.interfaces.base import BaseInterfaceInputSpec, File, SimpleInterface, TraitedSpec, traits

from gcm_bids import __version__, notes
from gcm_bids.core.threads import limiting_threads
from gcm_bids.errors import GcmError, OutputError, explained
from gcm_bids.io.atomic import write_bytes
from gcm_bids.io.pickles import load_object, save_object
from gcm_bids.settings import Settings
from gcm_bids.store.records import FORMAT_VERSION

RESULT_FILE = "result.pickle"
_FAILURE_FILE = "failure.pickle"


@dataclass(frozen=True)
class Failure:
    """Why a node has failed. A node leaves this in its folder, because Nipype hands on only a traceback's text."""

    error: GcmError
    traceback: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        return cls(explained(error), "".join(traceback.format_exception(error)))

    @classmethod
    def left_in(cls, folder: str) -> "Failure | None":
        path = Path(folder) / _FAILURE_FILE
        return pickle.loads(path.read_bytes()) if path.is_file() else None


def load_result(path: str | Path) -> Any:
    """Open the `out_file` of a node. Its arrays are memory-mapped and read-only."""
    return load_with_notes(path)[0]


def load_with_notes(path: str | Path) -> tuple[Any, list[notes.Note]]:
    return load_object(Path(path))


class StepInputs(BaseInterfaceInputSpec):
    settings = traits.Instance(Settings, mandatory=True, nohash=True)
    options = traits.List(traits.Str, usedefault=True, desc="the settings that the node reads; it sets this itself")
    num_threads = traits.Int(1, usedefault=True, nohash=True)
    release = traits.Str(
        f"{__version__} {FORMAT_VERSION}", usedefault=True, desc="keeps one release from using another's cache"
    )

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
        folder = Path(runtime.cwd)
        try:
            with notes.collecting() as made, limiting_threads(self.inputs.num_threads):
                value = self.compute(self.inputs.settings.only(self.options))
            save_object(folder / RESULT_FILE, (value, made))
        except Exception as error:
            with suppress(OutputError):
                write_bytes(folder / _FAILURE_FILE, pickle.dumps(Failure.of(error)))
            raise
        self._results["out_file"] = str(folder / RESULT_FILE)
        return runtime
