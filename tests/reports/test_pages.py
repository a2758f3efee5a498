import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import nibabel as nib
import numpy as np
import pytest

from gcm_bids import load_results, plotting
from gcm_bids.cli.main import main
from gcm_bids.errors import MissingError
from tests import datasets as ds
from tests.reading import drawing_once


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Six subjects in whom the chain runs forwards during `on` and backwards during `off`."""
    root, is_on = tmp_path_factory.mktemp("pages"), (np.arange(240) - 5) % 120 < 60
    for number in range(6):
        data = np.where(is_on, ds.chain(number, 240), ds.chain(9 + number, 240)[..., ::-1])
        ds.preprocessed_run(root / "bids", f"sub-{number}_task-a", data)
    events = {"onset": [0, 60, 120, 180], "duration": 58, "trial_type": ["on", "off"] * 2}
    ds.save_table(root / "bids" / "task-a_events.tsv", events)
    words = [str(root / "bids"), str(root / "out"), "--nprocs", "1"]
    options = ["--method", "gcm", "coherency", "--condition", "on", "--condition", "off", "--contrast", "on-off"]
    assert main([*words, "participant", *ds.QUICK, *options, "--n-surrogates", "20"]) == 0
    with drawing_once(lambda picture: (picture.entities.get("desc"), picture.figure.get_figwidth())):
        assert main([*words, "participant", "--reports-only", "--participant-label", "0"]) == 0
        assert main([*words, "group"]) == 0
    return root / "out"


def attributes(page):
    found = []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, pairs: found.extend(pairs)
    parser.feed(page.read_text())
    return found


@pytest.mark.parametrize("name", ["sub-0.html", "group.html"])
def test_a_page_needs_nothing_but_itself(results, name):
    found = attributes(results / name)
    targets = [f"#{value}" for key, value in found if key == "id"]
    links = [value for key, value in found if key in ("href", "src") and not value.startswith("data:")]
    assert len(set(targets)) == len(targets)
    assert links
    assert set(links) <= set(targets)


def test_the_contents_put_the_comparison_first_and_give_the_findings(results):
    contents = re.sub("<[^>]+>", " ", (results / "group.html").read_text().split("nav>")[1])
    assert contents.split()[:3] == ["On", "minus", "off."]
    assert re.search(
        r"Seed S, condition on: trgc, time-reversed +2 clusters \(leads the seed: 1; follows the seed: 1;", contents
    )
    citation = (results / "logs" / "CITATION.md").read_text()
    assert "The sample was 6 subjects. Each gave 240 volumes at a repetition time (TR) of 1 s." in citation
    assert "preprocessed with fMRIPrep (Esteban et al. 2019)" in citation
    assert "template space MNI152NLin2009cAsym (Fonov et al. 2011), in voxels of 4×4×4 mm" in citation
    entries = (results / "logs" / "CITATION.bib").read_text().split("\n}\n")[:-1]
    assert len(entries) == citation.count("\n- ") > 8
    assert all(entry.count("{") == entry.count("}") + 1 and entry.isascii() for entry in entries)
    assert 'author = {Haufe, S. and Nikulin, V. V. and M{\\"u}ller, K.-R. and Nolte, G.}' in "".join(entries)
    assert re.findall("^## (\\w+)", citation, re.MULTILINE) == ["Task", "On", "References"]


def test_a_difference_in_delay_is_shown_where_both_sides_are_coherent(results):
    sides = [ds.load_map(results / "sub-0", "coh", "thresh", f"*cond-{name}_") > 0 for name in ("on", "off")]
    mask = nib.load(ds.only(results / "sub-0", "*desc-coherent_mask.nii.gz")).get_fdata()
    assert mask.any()
    assert np.array_equal(mask, sides[0] & sides[1])


def test_a_delay_cluster_says_how_coherent_it_is(results):
    clusters = ds.load_table(results / "group", "*onvsoff*meas-delay_clusters.tsv")
    assert clusters.coherent_share.max() > 0.9


def test_the_findings_come_first_and_say_who_leads_on_each_side(results):
    findings = (results / "group.html").read_text().split("<nav>")[0]
    assert re.search(
        r"In 6 subjects \(condition on against off\), with the seed “S”.*?the cluster led the seed in on.*?"
        r"peak at −1\d, −1\d, −\d mm; \d+\smm³; mean trgc from the seed \[95 % CI\]: on −",
        findings,
    )
    assert findings.count("<img") == 2


def test_every_figure_is_also_an_svg_file_with_text_at_a_journals_width(results):
    figures = list(results.glob("*/figures/*.png"))
    assert len(figures) > 20
    for path in figures:
        root = ElementTree.parse(path.with_suffix(".svg")).getroot()
        assert round(float(root.get("width").removesuffix("pt")) / 72 * 25.4) in (89, 120, 183)
        assert root.find(".//{*}text") is not None


def test_plotting_redraws_the_reports_figures_and_leaves_matplotlib_alone(results, tmp_path):
    before, loaded = dict(matplotlib.rcParams), load_results(results)
    plotting.save_figure(
        plotting.report_figure(loaded, sub="0", cond="on", desc="gcm"), tmp_path / "again.png", dpi=200
    )
    assert (tmp_path / "again.png").read_bytes() == ds.only(results / "sub-0", "*cond-on_desc-gcm.png").read_bytes()
    assert dict(matplotlib.rcParams) == before
    with pytest.raises(ValueError, match="Choose among these cond: off, on"):
        plotting.report_figure(loaded, sub="0", desc="gcm")


def test_results_load_by_entity(results):
    loaded = load_results(results)
    assert loaded.subjects == list("012345")
    t = loaded.get(contrast="onvsoff", meas="trgc", stat="t")
    assert np.array_equal(t.get_fdata(), ds.load_map(results / "group", "trgc", "t", "*onvsoff_"))
    assert len(loaded.find(cond="on", meas="dgc", stat="effect")) == 7
    assert list(loaded.get(suffix="qc", contrast=None).rows_used) == [240] * 6
    assert "seed leads" in loaded.file(sub="sub-1", cond="on", meas="dgc", stat="effect").metadata["SignConvention"]
    clusters = loaded.get(cond="on", meas="trgc", suffix="clusters")
    assert list(clusters.volume_mm3) == list(64 * clusters["size"]) != []
    with pytest.raises(MissingError, match="meas: coh, delay"):
        loaded.get(meas="granger")
    with pytest.raises(MissingError, match="holds no results"):
        load_results(results.parent)


def test_dvars_and_the_carpet_show_a_spike_that_denoising_removes_and_plotting_has_each_figure(gcm, bids, out):
    data, confounds = ds.chain(), ds.confound_table() | {"csf": 1.0 * (np.arange(160) == 70)}
    data[..., 70] += 60
    ds.preprocessed_run(bids, data=data, confounds=confounds)
    ds.save_table(bids / "task-a_events.tsv", ds.block_events())
    gcm(bids, out, "participant")
    dvars, expected = ds.load_table(out, "*desc-dvars_qc.tsv"), np.sqrt((np.diff(data) ** 2).mean(axis=(0, 1, 2)))
    np.testing.assert_allclose(dvars.before[1:], expected / np.median(expected), atol=1e-3)
    assert dvars.after.max() < 2 < 4 < dvars.before[70]
    before, after = nib.load(ds.only(out, "*desc-carpet_qc.nii.gz")).get_fdata()[70].T / 32
    assert before.mean() > 3 > 0.1 > np.abs(after).max()
    design = ds.load_table(out, "*seed-peak_design.tsv")
    assert list(design)[:4] == ["run", "face", "house", "trans_x"]
    assert design.face.idxmax() % 40 in range(10, 20)
    assert "The design matrix of its GLM" in (out / "sub-01.html").read_text()
    figures = plotting.report_figures(load_results(out), sub="01")
    assert set(figures) == {path.stem for path in out.glob("sub-01/figures/*.svg")}
