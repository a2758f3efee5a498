"""fMRIPrep: preprocessed images and surfaces, with masks and tables of confounds."""

from collections.abc import Sequence

from gcm_bids import notes
from gcm_bids.inputs.producers.declaration import Producer, TableName


def _warn_of_compcor_without_cosines(chosen: Sequence[str], others: Sequence[str]) -> None:
    if any("compcor" in column for column in chosen) and any(column.startswith("cosine") for column in others):
        notes.warn("fMRIPrep makes CompCor from filtered data, so it needs its cosines. Add 'cosine*' to --confounds.")


PRODUCER = Producer(
    name="fMRIPrep",
    citation="fmriprep",
    folder="fmriprep",
    similar_folders="[fF][mM][rR][iI][pP]rep*",
    preprocessed_descs=("preproc",),
    confounds=(TableName(("timeseries", "regressors"), desc="confounds"),),  # older versions use the second
    column_aliases={"x": "transx", "y": "transy", "z": "transz"},  # of version 1.0
    check_confounds=_warn_of_compcor_without_cosines,
    versions_with_misplaced_masks=("23.2.0",),
    advice={
        "no_run": "Its name must end in desc-preproc_bold, which needs fMRIPrep 1.2 or later and --level full.",
        "no_events": "fMRIPrep keeps none: give the raw dataset as BIDS_DIR, and its output with --derivatives.",
        "unaligned_runs": (
            "fMRIPrep leaves each in its own BOLD space, so they may not be aligned. Use its output in T1w or a "
            "template, or choose one run with --bids-filter-file."
        ),
        "unknown_slice_timing": (
            "fMRIPrep before 20.2.4 corrects it without saying so, where the raw data have SliceTiming; if it did, add "
            '"SliceTimingCorrected": true and "StartTime": {half_tr:g}, the middle of the acquisition, to which it '
            "shifted all slices."
        ),
        "uncorrected_slice_timing": "Run fMRIPrep on data that have SliceTiming, and without --ignore slicetiming.",
    },
)
