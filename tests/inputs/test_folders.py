"""Where the raw and the preprocessed dataset are found."""

import re

import pytest

from gcm_bids import notes
from gcm_bids.errors import MissingError, UsageError
from gcm_bids.inputs.bids.dataset import Dataset
from gcm_bids.settings import Settings
from gcm_bids.workflows.planning.subjects import open_input
from tests import datasets as ds
from tests.inputs.scans import SEED, in_words, planned

LAYOUTS = {  # the raw dataset, fMRIPrep's, and BIDS_DIR
    "legacy": (".", "derivatives/fmriprep/fmriprep", "."),
    "legacy, from its top": (".", "derivatives/out/fmriprep", "derivatives/out"),
    "study": ("sourcedata/raw", "derivatives/fmriprep", "."),
    "study, from the derivative": ("rawdata", "derivatives/fmriprep", "derivatives/fmriprep"),
    "raw inside": ("sourcedata/raw", ".", "."),
}


def derivative(root, **description):
    (root / "sub-01").mkdir(parents=True, exist_ok=True)
    ds.save_json(root / "dataset_description.json", {"DatasetType": "derivative"} | description)
    return root


def locate(root):
    with notes.collecting() as made:
        return Dataset.locate(Settings(root, "out")), in_words(made)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_events_and_images_are_found(bids, layout):
    raw, preprocessed, given = (bids / folder for folder in LAYOUTS[layout])
    ds.raw_run(raw, events=ds.block_events())
    image = ds.preprocessed_run(preprocessed)
    [run] = planned(given, seed=SEED, condition="face").runs
    assert (run.files.bold, run.files.events) == (image, ds.only(raw, "*events.tsv"))


@pytest.mark.parametrize("link", ["other", "derivatives/fmriprep"])
def test_a_containers_path_does_not_lead_to_another_dataset(bids, link):
    for folder in (bids, bids / "other"):
        (folder / "sub-01").mkdir(parents=True)
    dataset, said = locate(derivative(bids / "derivatives" / "fmriprep", DatasetLinks={"raw": str(bids / link)}))
    assert dataset.raw == bids
    assert f"raw dataset in {bids}." in said


def test_source_datasets_lead_to_the_raw_data(bids, tmp_path):
    ds.raw_run(tmp_path / "raw")
    derivative(bids, SourceDatasets=[{"URL": "https://example.org"}, {"URL": "../raw"}])
    assert locate(bids)[0] == Dataset(tmp_path / "raw", bids)


def test_xcpd_leads_to_the_raw_data_through_fmriprep(tmp_path):
    ds.raw_run(tmp_path / "raw")
    derivative(tmp_path / "fmriprep", DatasetLinks={"raw": "../raw"})
    xcpd = derivative(tmp_path / "xcpd", DatasetLinks={"preprocessed": "../fmriprep"})
    assert locate(xcpd)[0] == Dataset(tmp_path / "raw", xcpd)


def test_a_derivative_without_a_description_is_known_by_its_files(bids):
    ds.preprocessed_run(bids)
    (bids / "dataset_description.json").unlink()
    assert locate(bids)[0] == Dataset(None, bids)


def test_a_subjects_folder_is_pointed_to_its_dataset(bids):
    ds.raw_run(bids)
    with pytest.raises(MissingError, match=re.escape(f"perhaps {bids}.")):
        planned(bids / "sub-01")


def test_fmripreps_folder_under_another_name_is_suggested(bids):
    ds.raw_run(bids)
    other = derivative(bids / "derivatives" / "fmriprep-24.1")
    dataset, said = locate(bids)
    assert dataset == Dataset(bids, None)
    assert f"give --derivatives {other}" in said


def test_the_input_folder_is_never_the_output(bids):
    ds.preprocessed_run(bids)
    for folder in (bids, bids / "sub-01"):
        with pytest.raises(UsageError, match="never written to"):
            open_input(Settings(bids, folder))
