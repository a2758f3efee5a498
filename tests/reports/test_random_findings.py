"""Studies of every design with random planted leads: findings.json against the truth and against the tables."""

import json
from collections import Counter
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest

from gcm_bids.measures.lag_change import LAGS, CrossCorrelation
from gcm_bids.methods.lagchange.sides import arrays_of
from gcm_bids.model.keys import SIDE
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import Topic
from gcm_bids.reports.findings.file import write_findings
from tests.planted import LEFT, RIGHT, Study, labels, of

NAMES, N_QUICK, N_STUDIES = "abcde", 8, 200
LINKS = [("a", "b"), ("d", "c"), ("e", "b")]
CLUSTERS = {"left": LEFT, "right": RIGHT}
PLACES = [*LINKS, *CLUSTERS]
DESIGNS = [(within, between) for within in (False, True) for between in ("", "groups", "F", "slope")]


@dataclass
class Truth:
    """Each place's lead in each subject and condition, and its change of timing in each subject; without noise."""

    levels: np.ndarray  # of each subject
    leads: dict  # by place: (n_subjects, n_conditions)
    shifts: dict  # by place: (n_subjects,)
    within: bool
    between: str

    @classmethod
    def draw(cls, rng, within, between):
        n_levels = {"": 1, "groups": 2, "F": 3, "slope": 5}[between]
        levels = np.arange(rng.integers(18, 25)) % n_levels

        def by_subject(choices, n_columns):
            if between == "slope":
                return np.linspace(*rng.choice(choices, (2, n_columns)), n_levels)[levels]
            return rng.choice(choices, (n_levels, n_columns))[levels]

        leads = {place: by_subject([-2, -1, 0, 1, 2], 1 + within) for place in PLACES}
        shifts = {place: by_subject([0, 0, -0.6, 0.6], 1)[:, 0] * within for place in PLACES}
        return cls(levels, leads, shifts, within, between)

    def effect(self, place, measure):
        """What the test estimates; of an F test, only whether there is anything."""
        values = self.shifts[place] if measure == "lagchange" else self.leads[place] @ [1, -1][: 1 + self.within]
        if self.between in ("groups", "slope"):
            return values[self.levels == self.levels.max()][0] - values[self.levels == 0][0]
        return np.ptp(values) if self.between else values[0]

    def side(self, place, name):
        """Returns the lead on a side, and the number of its subjects."""
        level, _, condition = name.rpartition("/") if self.within else (name, "", "")
        chosen = self.levels == (int(level[-1]) if self.between else 0)
        return self.leads[place][chosen, int(condition == "off")][0], len(
            chosen
        ) if self.between == "slope" else chosen.sum()


def spread(by_place):
    """Returns a map and a matrix with these values."""
    matrix = np.zeros((len(NAMES), len(NAMES)))
    for link in LINKS:
        matrix[tuple(map(NAMES.index, link))] = by_place[link]
    return sum(by_place[name] * where for name, where in CLUSTERS.items()), matrix - matrix.T


def plant(study, truth, rng):
    def noisy(values, sd):
        noise = rng.normal(0, sd, values.shape)
        return values + (noise if values.ndim == 1 else (noise - noise.T) / np.sqrt(2))

    lacks_reslag = rng.random(len(truth.levels)) < rng.choice([0, 0.15])
    conditions, measures = ["on", "off"] if truth.within else [""], ["trgc", "dgc", "reslag"][: rng.integers(2, 4)]
    for row, subject in enumerate(labels(len(truth.levels))):
        effects, sides = {}, Results(Topic("lagchange"), method="lagchange")
        for column, condition in enumerate(conditions):
            leads = spread({place: own[row, column] for place, own in truth.leads.items()})
            for measure, (case, values) in product(measures, zip([{}, {"atlas": "A"}], leads, strict=True)):
                if measure != "reslag" or not lacks_reslag[row]:
                    effects[of(measure, condition=condition, **case)] = noisy(
                        values * (abs(values) > (measure == "reslag")), 0.1
                    )
            lags = spread({place: own[row] * (1 - column) for place, own in truth.shifts.items()})
            for case, values in zip([{}, {"atlas": "A"}], lags, strict=True) if truth.within else ():
                correlations = np.cos(0.4 * np.subtract.outer(LAGS, np.atleast_2d(noisy(values, 0.05))))
                arrays = arrays_of(CrossCorrelation(correlations, 0.001), list(NAMES) if case else [])
                numbers = {"Chance": 0.001, "BlockSeconds": 60, "StimulusShare": 0, "SharedShare": 0, "RowsUsed": 100}
                sides.add_arrays(of("lagchange", condition=condition, **case).entities, SIDE, arrays, **numbers)
        study.add(subject, effects, further=[sides])
    study.participants(arm=[f"g{level}" for level in truth.levels], dose=truth.levels)
    return lacks_reslag


def options_for(truth, rng):
    options = {"contrast": ["on-off"] * truth.within + ["g1-g0"] * (truth.between == "groups"), "n_perm": 400}
    options |= {"slope": {"test_covariate": "dose"}, "": {}}.get(truth.between, {"group_column": "arm"})
    if truth.between != "F":
        options["tail"] = str(rng.choice(["both", "both", "pos", "neg"]))
    return options | ({"cluster_threshold": 4.0 + 8 * (truth.between == "F")} if rng.random() < 0.25 else {})


def planted_place(place):
    """Returns the planted link or cluster, and 1 or -1 for the way in which it is told; None for any other."""
    if "Cluster" in place:
        x, y, z = np.array(place["Peak"]) / 4
        return next(
            ((name, 1) for name, where in CLUSTERS.items() if where.reshape(6, 4, 3)[int(x), int(y), int(z)]), None
        )
    ends = place["Source"], place["Target"]
    return next(((ends[::way], way) for way in (1, -1) if ends[::way] in LINKS), None)


def check_truth(finding, truth, lacks_reslag, tally):
    measure, is_reslag = finding["Measure"], finding["Measure"] == "reslag"
    assert finding["NumberOfSubjects"] == len(truth.levels) - is_reslag * lacks_reslag.sum()
    assert finding["Statement"].startswith(f"In {finding['NumberOfSubjects']} subjects")
    for place in finding["Places"] if not is_reslag else ():
        if not (planted := planted_place(place)) or not (effect := truth.effect(planted[0], measure)):
            tally["false places"] += 1
            continue
        (name, way), tally["places"] = planted, tally["places"] + 1
        assert np.sign(place["Effect"]) == np.sign(effect) * (1 if truth.between == "F" else way)
        leads = [way * truth.side(name, side["Name"])[0] for side in place.get("Sides", ())]
        for side, lead in zip(place.get("Sides", ()), leads, strict=True):
            assert side["NumberOfSubjects"] == truth.side(name, side["Name"])[1]
            assert side["Mean"] == pytest.approx(lead, abs=0.35)
            assert side["Direction"] == np.sign(lead) or not lead
            tally["sides without a lead"] += not lead
            tally["false directions"] += bool(side["Direction"] and not lead)
        if place["Leader"]:
            leader = 1 if place["Leader"] in ("seed", place.get("Source")) else -1
            assert min(leader * np.array(leads or [way * effect])) >= 0
        if finding["Change"] == "strength":
            tally["missed timings"] += bool(truth.effect(name, "lagchange"))


def check_tables(findings, found, correction):
    for measure, is_map in {(each["Measure"], "seed" in each["Entities"]) for each in findings}:
        own = [each for each in findings if (each["Measure"], "seed" in each["Entities"]) == (measure, is_map)]
        if is_map:
            sizes = found.table("clusters", meas=measure)["size"]
            expected = (sizes > 1).sum() or len(sizes)
        else:
            p = found.matrix(measure, correction)
            expected = np.triu(np.fmin(p, p.T) < 0.05).sum()
        assert sum(each["Count"] for each in own) == expected
    links = found.table("links").astype(object).fillna("")
    for finding in (each for each in findings if "seg" in each["Entities"] and each["Kind"] != "further"):
        for place in finding["Places"]:
            ends = {place["Source"], place["Target"]}
            rows = links[links.source.isin(ends) & links.target.isin(ends)]
            if finding["Kind"] == "within margin":  # it has a row only for another measure's sake
                assert "beyond latency" not in set(rows.verdict)
            else:
                assert len(rows)
            if "SidesOf" in place and (rows := rows[rows.sides_of == place["SidesOf"]]).size:
                assert {*zip(rows.leader, rows.pattern, rows.change, strict=True)} == {
                    (place["Leader"] or "", place["Pattern"] or "", finding["Change"] or "")
                }


def run_study(root, number, rng, tally):
    study, truth = Study(root), Truth.draw(rng, *DESIGNS[number % len(DESIGNS)])
    lacks_reslag = plant(study, truth, rng)
    found = study.run(**options_for(truth, rng))
    write_findings(study.out, study.records(), [])
    [path] = (study.out / "group").glob("*_findings.json")
    findings = json.loads(path.read_text())["Findings"]
    for finding in findings:
        check_truth(finding, truth, lacks_reslag, tally)
    check_tables(findings, found, findings[0]["Correction"])
    assert {each["Measure"] for each in findings} == set(found.tests())


@pytest.mark.parametrize("n_studies", [N_QUICK, pytest.param(N_STUDIES, marks=pytest.mark.slow)])
def test_no_finding_contradicts_the_truth_or_the_tables(tmp_path, rng, n_studies):
    tally = Counter()
    for number, own in enumerate(rng.spawn(n_studies)):
        run_study(tmp_path / str(number), number, own, tally)
    print(dict(tally))
    assert tally["places"] > 3 * n_studies
    assert tally["false places"] < 0.1 * tally["places"]
    assert tally["false directions"] <= 0.1 * tally["sides without a lead"] + 4
