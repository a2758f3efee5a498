"""What a tool's module declares about the files that the tool writes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Problem = Literal[
    "no_run", "no_events", "unaligned_runs", "unknown_slice_timing", "uncorrected_slice_timing", "low_pass"
]


@dataclass(frozen=True)
class TableName:
    """How the name of a table beside a run ends: `desc-<desc>_<suffix>.tsv`, with the first suffix that is found."""

    suffixes: tuple[str, ...]
    desc: str


@dataclass(frozen=True)
class Producer:
    """A tool whose output is read. It sets only the fields that it needs."""

    name: str  # as in GeneratedBy
    citation: str = ""  # a key of the references
    preprocesses: bool = True  # whether the methods text names it

    # Folders
    folder: str = ""  # in derivatives/; where it is set, that output is used in place of the raw data
    similar_folders: str = ""  # a pattern for other names of that folder, which are only suggested
    input_link: str = ""  # the entry of DatasetLinks that leads to the preprocessed data that it read
    atlas_folders: tuple[str, ...] = ()  # patterns, from the top of its dataset

    # File names
    preprocessed_descs: tuple[str, ...] = ()  # of BOLD images
    denoised_descs: tuple[str, ...] = ()
    has_denoised_name: Callable[[Mapping[str, str]], bool] | None = None  # by the entities of a table or an image
    joins_runs_over: tuple[str, ...] = ()  # entities that the name of its joined runs lacks
    confounds: tuple[TableName, ...] = ()
    motion: tuple[TableName, ...] = ()  # beside denoised data, where there are no confounds
    outlier_suffixes: tuple[str, ...] = ()  # of tables that flag the censored volumes

    # Sidecar keys
    denoising_keys: tuple[str, ...] = ()  # present only if the data are denoised
    dropped_keys: tuple[str, ...] = ()  # the number of volumes dropped at the start
    scrubbed_keys: tuple[str, ...] = ()  # the number of volumes cut out later
    frequency_keys: tuple[str, ...] = ()  # volumes per second, in place of RepetitionTime

    # Confound columns, in lower case and without separators
    column_aliases: Mapping[str, str] = field(default_factory=dict)  # its own name → the usual one
    displacement_columns: tuple[str, ...] = ()  # preferred to the plain framewise displacement
    check_confounds: Callable[[Sequence[str], Sequence[str]], None] | None = None  # of those chosen, and the rest

    # What users are told
    versions_with_misplaced_masks: tuple[str, ...] = ()  # in template spaces
    advice: Mapping[Problem, str] = field(default_factory=dict)
