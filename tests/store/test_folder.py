"""The folder as a whole: where it may be, its own files, its locks and its transactions."""

import os
import threading
from types import SimpleNamespace

import pytest

from gcm_bids import notes
from gcm_bids.errors import OutputError, UsageError
from gcm_bids.settings import Settings
from gcm_bids.store.locks import locking
from gcm_bids.store.output_folder import check_output_folder, write_dataset_files
from gcm_bids.store.records import FORMAT_VERSION
from gcm_bids.store.transaction import transaction
from tests import datasets as ds


@pytest.mark.parametrize(
    ("out", "work", "problem"),
    [
        ("bids", None, "The output folder .* is the same as the input"),
        ("bids/results", None, "The output folder .* is inside the input"),
        ("bids/derivatives", None, "is inside the input"),
        ("link/results", None, "is inside the input"),
        ("prep/results", None, "is inside the input folder .*prep"),
        ("out", "bids/work", "--work-dir .* is inside the input"),
        ("out_unfinished", None, "Give a --work-dir"),
        ("out", "work_unfinished", "Give a --work-dir"),
        ("theirs", None, "holds another dataset"),
        ("bids/derivatives/gcm", None, None),
        ("out_unfinished", "work", None),
        ("ours", None, None),
    ],
)
def test_nothing_is_written_into_another_dataset(tmp_path_factory, out, work, problem):
    root = tmp_path_factory.mktemp("folders")
    (root / "link").symlink_to(root / "bids")
    for name, tool in (("theirs", "fMRIPrep"), ("ours", "gcm_bids")):
        ds.save_json(root / name / "dataset_description.json", {"GeneratedBy": [{"Name": tool}]})
    settings = Settings(root / "bids", root / out, work_dir=work and str(root / work))
    dataset = SimpleNamespace(roots={"preprocessed": root / "prep"})
    if problem:
        with pytest.raises(UsageError, match=problem):
            check_output_folder(settings, dataset)
    else:
        assert check_output_folder(settings, dataset) is None


def test_the_description_keeps_the_links_of_earlier_commands(out, tmp_path):
    for roots in ({"raw": tmp_path / "a", "prep": tmp_path / "b"}, {"prep": tmp_path / "c"}):
        write_dataset_files(out, SimpleNamespace(roots=roots))
    description = ds.load_json(out, "dataset_description.json")
    assert description["DatasetLinks"] == {"raw": (tmp_path / "a").as_uri(), "prep": (tmp_path / "c").as_uri()}
    assert description["FormatVersion"] == FORMAT_VERSION


def test_a_second_job_waits_and_then_clears_what_a_killed_one_left(out):
    events, partial = [], ds.save_json(out / "sub-2" / "func" / ".partial-0-map~", 0)

    def second_job():
        with notes.collecting() as said, locking(out, ["sub-2", "sub-1"]):
            events.append((said[0].text, partial.exists()))

    with locking(out, ["sub-1"]):
        (job := threading.Thread(target=second_job)).start()
        job.join(0.2)
        assert partial.exists()  # it has not taken sub-2 first, or two jobs could wait for each other
        events.append("done")
    job.join()
    assert events == ["done", ("Waiting for another job that is working on sub-1.", False)]


def test_a_transaction_that_fails_changes_nothing(out):
    kept = ds.save_json(out / "sub-1" / "kept.json", 1)

    def fail():
        with transaction(out, "sub-1") as change:
            change.write("sub-1/kept.json", b"2")
            change.removed.append("sub-1/kept.json")
            raise OSError(28, "No space left on device")

    with pytest.raises(OutputError, match="No space left"):
        fail()
    assert kept.read_text() == "1"
    assert not (out / "sub-1" / "log" / ".staged").exists()


def test_a_transaction_copies_where_it_cannot_link_and_stays_inside_the_folder(out, tmp_path, monkeypatch):
    source, outside = ds.save_json(out / "sub-1" / "a.json", 1), ds.save_json(tmp_path / "outside.json", 1)
    monkeypatch.setattr(os, "link", lambda *_: os.stat(tmp_path / "no links here"))
    with transaction(out, "sub-1") as change:
        change.copy("sub-1/a.json", "new/b.json")
        change.write("../outside.json", b"2")
    with transaction(out, "sub-1") as change:
        change.removed += ["sub-1/a.json", "../outside.json", str(outside)]
    assert ((out / "new" / "b.json").read_text(), source.exists(), outside.read_text()) == ("1", False, "1")
