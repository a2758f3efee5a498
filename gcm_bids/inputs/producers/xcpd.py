"""XCP-D: denoised images and regional series, made from fMRIPrep's output."""

from gcm_bids.inputs.producers.declaration import Producer, TableName

PRODUCER = Producer(
    name="XCP-D",
    citation="xcpd",
    input_link="preprocessed",  # it does not link to the raw dataset
    atlas_folders=("atlases/*/", "sourcedata/atlases/*/"),
    denoised_descs=("denoised",),
    has_denoised_name=lambda names: names.get("stat") == "mean" or names.get("desc", "").startswith("denoised"),
    joins_runs_over=("run", "dir"),  # with --combine-runs
    motion=(TableName(("motion",), desc="filtered"),),
    outlier_suffixes=("outliers",),
    denoising_keys=("NuisanceParameters", "SoftwareFilters"),
    dropped_keys=("DummyScans",),
    displacement_columns=("framewisedisplacementfiltered",),  # without breathing
    advice={"low_pass": "in XCP-D: --upper-bpf 0"},
)
