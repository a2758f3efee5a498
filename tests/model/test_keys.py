import pytest

from gcm_bids.model.keys import CaseKey, EffectKey, RecordKey, RecordKind, ResultKey, network_given


@pytest.mark.parametrize(
    ("entities", "kind", "folder_name"),
    [
        ({"sub": "01", "ses": "a", "task": "rest", "space": "T1w"}, RecordKind.SCAN, "sub-01"),
        ({"sub": "01", "task": "avsb", "contrast": "avsb"}, RecordKind.DIFFERENCE, "sub-01"),
        ({"sub": "group", "acq": "b1000", "run": "2"}, RecordKind.STANDALONE, "sub-group"),
        ({"task": "a", "seg": "A", "contrast": "avsb", "by": "age", "design": "x"}, RecordKind.GROUP, "group"),
    ],
)
def test_a_record_knows_its_kind_and_keeps_its_entities(entities, kind, folder_name):
    key = RecordKey.of(entities)
    assert (key.kind, key.folder_name, key.owner.folder_name, key.entities) == (
        kind,
        folder_name,
        folder_name,
        entities,
    )
    assert key == RecordKey.of(dict(reversed(entities.items())))


@pytest.mark.parametrize(
    ("entities", "result"),
    [
        ({"meas": "dgc", "cond": "face", "seed": "S", "stat": "t"}, "gcm seed-S cond-face"),
        ({"meas": "delay", "seed": "S", "given": "all"}, "coherency seed-S given-all"),
        ({"meas": "moddiff", "seed": "S", "mod": "load"}, "modulation seed-S mod-load"),
        ({"meas": "delay", "seg": "A", "given": "all", "desc": "networks"}, "network seg-A"),
        ({"meas": "dgc", "seg": "A", "given": "components3"}, "network seg-A given-components3"),
        ({"meas": "dgc", "seg": "gcm"}, "network seg-gcm"),
        ({"meas": "specdgc", "seg": "A"}, "spectral seg-A"),
        ({"meas": "dgc", "seg": "ica"}, "ica seg-ica"),
        ({"meas": "streamlines", "seg": "seeds"}, "dti seg-seeds"),
    ],
)
def test_each_effect_belongs_to_one_result(entities, result):
    assert EffectKey.of(entities).result.name == result


def test_only_effects_in_shared_regions_are_compared():
    seed, atlas, components = CaseKey("S"), CaseKey(atlas="icaAtlas"), CaseKey(atlas="ica")
    assert EffectKey(seed, "trgc").is_comparable
    assert EffectKey(atlas, "trgc").is_comparable
    assert not EffectKey(seed, "delayse").is_comparable
    assert not EffectKey(components, "trgc").is_comparable
    assert not ResultKey("network", CaseKey(atlas="network")).has_own_regions


@pytest.mark.parametrize(
    ("case", "pairwise_given"),
    [
        (CaseKey(atlas="A", given="all"), ""),
        (CaseKey(atlas="A", given="components12"), ""),
        (CaseKey(atlas="A", given="stimulus"), "stimulus"),
        (CaseKey(atlas="A", given=network_given("all")), "seedAll"),
        (CaseKey(atlas="A", given=network_given("components2")), "seedComponents2"),
        (CaseKey("S", given="all"), "all"),
    ],
)
def test_only_a_network_given_its_other_regions_borrows_its_verdicts(case, pairwise_given):
    assert case.pairwise.given == pairwise_given
