"""What the group level says of its subjects and its tests."""

from types import SimpleNamespace

import pytest

from gcm_bids import notes
from gcm_bids.group.stats.methods_text import describe_design, describe_maps, describe_matrices
from gcm_bids.group.stats.subjects import describe_cohort
from gcm_bids.model.parcels import Parcels
from gcm_bids.settings.options import settings_with
from gcm_bids.steps.naming import NAMING
from tests.planted import GRID, Study, blobs, labels, links, of, told

VARIANCES = "Each group had its own variance [@winkler]."
MESH = SimpleNamespace(is_grid=False, names=list)


def methods(function, *arguments):
    return told(function, *arguments, kind="methods")


@pytest.fixture(scope="module")
def nine(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("nine"))
    study.add_some(9)
    study.participants(
        dx=list("aaaabbbbb"), dose=list("abc") * 3, site=list("xyxyxyxyx"), family=list("kkllmmnno"), age=range(20, 29)
    )
    return study


@pytest.mark.parametrize(
    ("options", "tested", "further"),
    [
        ({}, "the mean was tested on both sides with t and up to 10,000 sign flips", []),
        ({"tail": "pos", "n_perm": 99}, "the mean was tested for positive effects with t and up to 99 sign flips", []),
        (
            {"test_covariate": "age", "tail": "neg", "covariates": ["site", "dx"]},
            "the slope of age was tested for negative effects with t and up to 10,000 relabellings",
            ["The nuisance variables were site, dx [@freedman]."],
        ),
        (
            {"group_column": "dose", "unequal_variances": True},
            "any difference between a, b, c was tested with Welch’s F and up to 10,000 sign flips",
            [VARIANCES],
        ),
        (
            {"group_column": "dx", "blocks": "site"},
            "b minus a was tested on both sides with t and up to 10,000 relabellings",
            ["Subjects were compared only within the 2 blocks of site, each with its own mean [@winkler]."],
        ),
        (
            {"group_column": "dx", "blocks": "family"},
            "b minus a was tested on both sides with t and up to 10,000 sign flips",
            ["Each of the 5 blocks of family counted once, by its mean [@winkler]."],
        ),
    ],
)
def test_the_design(nine, options, tested, further):
    assert methods(describe_design, nine.cohort(**options), nine.settings(**options)) == [
        f"Over subjects, {tested}, and the family-wise error of each map or matrix was controlled with the maximum "
        "statistic [@nichols].",
        *further,
    ]


def test_the_options_of_maps():
    every = settings_with(ancova=True, variance_smoothing=6, cluster_threshold=0.001, tfce=True)
    assert methods(describe_maps, GRID, every) == [
        "Each map's mean was a nuisance variable [@freedman].",
        "The variance was smoothed by 6 mm, which gives a pseudo-t.",
        "Clusters were formed at p < 0.001 with 18-connectivity, and tested by their mass and extent.",
        "Threshold-free cluster enhancement [@smith] used E = 0.5, H = 2 and 18-connectivity.",
    ]
    assert "used E = 1, H = 2 and neighbours along the mesh" in methods(describe_maps, MESH, every)[-1]
    assert len(methods(describe_maps, Parcels.of("ab"), every)) == 1
    assert methods(describe_maps, GRID, settings_with()) == []


def test_the_options_of_matrices():
    [subnetworks] = methods(describe_matrices, settings_with(cluster_threshold=1))
    assert subnetworks.startswith("Links at |t| > 1 that share regions")
    assert methods(describe_matrices, settings_with(tfce=True)) == [
        "The threshold-free network-based statistic [@zalesky; @smith] used E = 0.5, H = 3 and steps of 0.1."
    ]


def test_the_tests_of_maps_and_of_matrices_describe_themselves(study):
    study.add_some(2, effects={"trgc": blobs(1), of("trgc", atlas="A"): links(ab=1)})
    said = study.run(cluster_threshold=3).notes("methods")
    assert [text.split()[0] for text in said] == ["Over", "Clusters", "Links"]


def test_blocks_are_not_mentioned_where_links_are_only_counted(study):
    study.add("01", {of("dgc", atlas="ica"): links(ab=1)})
    study.participants(site=["x"])
    assert describe_cohort(study.cohort(blocks="site"), study.settings()).summaries[0]["Blocks"] == ""


def test_the_subjects_methods_are_taken_over_but_for_the_naming_of_clusters(study):
    said = [notes.Note("methods", "Denoised."), notes.Note("methods", "Named.", NAMING), notes.Note("info", "Done.")]
    study.add_some(2, said=said)
    with notes.collecting() as collected:
        describe_cohort(study.cohort(), study.settings())
    assert collected == said[:1]


@pytest.mark.parametrize(
    ("sessions", "contrast", "is_averaged"),
    [("1", None, False), ("12", None, True), ("12", "2-1", False), ("1", "on-off", False), ("12", "on-off", True)],
)
def test_how_a_subjects_results_were_combined(study, sessions, contrast, is_averaged):
    for session in sessions:
        study.add_some(2, effects={of("trgc", condition=name): blobs(1) for name in ("on", "off")}, session=session)
    expected = [f"The difference {contrast.replace('-', ' minus ')} was taken within each subject."] if contrast else []
    expected += ["A subject's sessions were averaged, so that each subject counts once."] * is_averaged
    assert methods(describe_cohort, study.cohort(contrast=[contrast] if contrast else []), study.settings()) == expected


def test_the_summary_of_a_cohort(study):
    for subject, session, tr in zip(labels(4), ["2", "1", "", "3"], [2.0, 0.8, None, 3.0], strict=True):
        study.add(subject, session=session, content={"RepetitionTime": tr})
    study.participants(site=["y", "x", "y", None], age=[20, 30, 50, 40])
    [summary] = describe_cohort(study.cohort(covariates=["site", "age"]), study.settings()).summaries
    assert list(summary.pop("Quality")) == labels(4)
    assert [seed["Subjects"] for seed in summary.pop("Seeds")] == [labels(3)]
    assert summary == {
        "Subjects": labels(3),
        "Sessions": ["1", "2"],
        "LeftOut": {"its site is n/a": ["sub-04"]},
        "RepetitionTimes": [0.8, 2],
        "Blocks": "",
        "Columns": {
            "site": "the levels x (1), y (2), from participants.tsv",
            "age": "numbers from 20 to 50, from participants.tsv",
        },
        "Differing": {"tr": "numbers from 0.8 to 2 s"},
    }
