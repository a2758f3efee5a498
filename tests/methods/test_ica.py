"""`--method ica`: a subject's components and the group's."""

import nibabel as nib
import numpy as np

from gcm_bids.methods.ica.section import section
from gcm_bids.methods.ica.summary import ICA
from gcm_bids.reports.blocks import pictures
from gcm_bids.reports.sections.cohort import cohort_section
from gcm_bids.reports.sections.group_networks import group_networks_section
from tests import datasets as ds
from tests.datasets import SEED, SOURCE, TARGET, load_table
from tests.in_memory import Analysis
from tests.oracles import autocorrelated
from tests.reading import blocks_of, words_of
from tests.regional import matrix


def test_components_at_rest_and_their_table_over_subjects(gcm, bids, out):
    for subject in range(2):
        ds.raw_run(bids, f"sub-{subject}_task-rest", ds.chain(subject, 300))
    gcm(bids, out, "participant", "--method", "ica", "--n-components", 3, "--no-report")
    maps = [nib.load(path).get_fdata() for path in sorted((out / "sub-0").rglob("*components.nii.gz"))]
    source, seed, target = (np.argmax([each[region].mean() for each in maps]) for region in (SOURCE, SEED, TARGET))
    leads = matrix(out / "sub-0", "dgc", "thresh", "*seg-ica_").to_numpy()
    assert min(leads[source, seed], leads[seed, target]) > 0
    assert "Independent components: 3 kept" in words_of(section, out, "sub-0")
    gcm(bids, out, "group", "--no-report")
    assert load_table(out / "group", "*links.tsv").links.min() >= 2
    assert "mean significant links" in words_of(cohort_section, out, "group")


def test_group_ica_recovers_the_sources_and_their_directions(gcm, bids, out, rng):
    centres, places = [(3, 3, 2), (10, 4, 5), (6, 11, 3), (12, 12, 6)], np.moveaxis(np.indices((16, 16, 8)), 0, -1)
    sources = np.array([np.exp(-((places - centre) ** 2).sum(axis=-1) / 6) for centre in centres])
    for subject in range(8):
        series = autocorrelated(rng, (200, 4), 0.3)
        for index in (1, 2):
            series[:, index] += 0.6 * np.roll(series[:, index - 1], 1)
        data = 1000 + 10 * (np.tensordot(sources, series, (0, 1)) + rng.standard_normal((16, 16, 8, 200)))
        ds.preprocessed_run(bids, f"sub-{subject}_task-a", data.astype(np.float32))
    gcm(bids, out, "participant", "--method", "ica", "--n-components", 5, "--pairwise-only", "--no-report")
    gcm(bids, out, "group", "--no-report")
    components = ds.only(out / "group", "*_components.nii.gz")
    r = np.corrcoef(sources.reshape(4, -1), nib.load(components).get_fdata().reshape(-1, 5).T)[:4, 4:]
    assert r.max(axis=1).min() > 0.9
    gcm(bids, out, "participant", "--method", "network", "--atlas", components, "--pairwise-only", "--effects-only")
    gcm(bids, out, "group", "--no-report")
    first, second, third, _ = (f"IC{index + 1:02d}" for index in r.argmax(axis=1))
    links = ds.load_table(out / "group", "*seg-icaAtlas_links.tsv")
    assert {(first, second), (second, third)} <= set(zip(links.source, links.target, strict=True))
    own = nib.load(ds.only(out / "sub-0", "*seg-icaAtlas_components.nii.gz")).get_fdata()
    assert np.corrcoef(own[..., r[0].argmax()].ravel(), sources[0].ravel())[0, 1] > 0.7
    drawn = pictures(blocks_of(group_networks_section, out, "group"))
    assert "directions" in [picture.entities.get("desc") for picture in drawn]


def test_a_studyforrest_component_lies_in_visual_cortex(public_data):
    scan = Analysis(public_data / "studyforrest", method="ica", space="native", motion_correction="off")
    best = next(iter(scan.summaries(ICA)[0]["Matches"]["scene"]))
    z_scores = scan.output("components", seg="ica", desc=best).content
    _, y, z = np.median(scan.geometry.coordinates()[z_scores > 4], axis=0)
    assert y < -30  # the back quarter of this brain, in scanner coordinates
    assert z < 10
