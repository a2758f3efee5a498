"""giga_connectome: regional series, one table for each denoising strategy."""

from gcm_bids.inputs.producers.declaration import Producer

PRODUCER = Producer(
    name="giga_connectome",
    has_denoised_name=lambda names: names.get("desc", "").startswith("denoise"),  # as in desc-denoiseSimple
    denoising_keys=("ConfoundRegressors",),
    dropped_keys=("NumberOfVolumesDiscardedByNonsteadyStatesDetector",),
    scrubbed_keys=("NumberOfVolumesDiscardedByMotionScrubbing",),
    frequency_keys=("SamplingFrequency",),
)
