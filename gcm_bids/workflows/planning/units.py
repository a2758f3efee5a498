"""The units that a command asks for, known from its plan alone."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from gcm_bids import __version__
from gcm_bids.core.spelling import label_key
from gcm_bids.declarations import Method
from gcm_bids.inputs.atlases.label_images import network_label
from gcm_bids.inputs.runs.diffusion import Dwi
from gcm_bids.inputs.runs.file_states import state_of, states_of
from gcm_bids.inputs.runs.run import file_stamp
from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.inputs.seeds.plan import SeedPlan, place_for
from gcm_bids.io.names import both_hemispheres, for_subject
from gcm_bids.model.keys import STRUCTURE, CaseKey, RecordKey, RecordKind, ResultKey, network_given
from gcm_bids.registry import METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.seeds import Region
from gcm_bids.settings.values import as_label, n_components_in
from gcm_bids.store.records import find_records
from gcm_bids.store.units import Unit, describe_unit, digest_of, key_of


def units_of_scan(scan: Scan, seeds: Sequence[SeedPlan], atlas_stamp: object, settings: Settings) -> dict[str, Unit]:
    options = settings.of_level("participant") | {"space": scan.space}
    definitions = {f"seed-{plan.spec.name}": plan.definition for plan in seeds}
    definitions |= {f"cond-{spec.label}": spec.types for spec in settings.condition}
    definitions |= {f"mod-{as_label(text)}": label_key(text) for text in settings.modulator}
    runs = [(run.name, run.stamp, run.timing, run.earlier) for run in scan.runs]
    sidecars = {uri: state_of(path)["Content"] for uri, path in scan.files.items() if path.suffix == ".json"}
    seed_files = {f"seed-{plan.spec.name}": plan.files for plan in seeds}
    contents, atlas_content = {f"seed-{plan.spec.name}": plan.content for plan in seeds}, _atlas_content(settings)
    units = {}
    for method in settings.bold_methods:
        for case in _cases(method, [plan.spec.name for plan in seeds], settings):
            result, uses_atlas = ResultKey(method.name, case), not case.is_map and "atlas" in method.options
            unit = units[result.name] = describe_unit(result, RecordKey.of(scan.entities), options, definitions)
            unit["Contents"] = {name: contents[name] for name in unit["Definitions"] if contents.get(name)}
            unit["Contents"] |= atlas_content if uses_atlas else {}
            matrix = [for_subject(str(settings.structure), scan.entities["sub"])] * ("structure" in unit["Options"])
            stamps = uses_atlas and atlas_stamp, *file_stamp(matrix)
            unit["Inputs"] = digest_of(__version__, runs, list(scan.files), sidecars, *stamps)
            named = [*matrix, *(path for name in unit["Definitions"] for path in seed_files.get(name, []))]
            unit["NamedFiles"] = states_of(named + _mask_and_atlas(scan, settings, uses_atlas))
    return units


def _mask_and_atlas(scan: Scan, settings: Settings, uses_atlas: bool) -> list[Path]:
    patterns = filter(None, [settings.mask, uses_atlas and settings.atlas_pattern])
    return [each for pattern in patterns for each in both_hemispheres(for_subject(str(pattern), scan.entities["sub"]))]


def _atlas_content(settings: Settings) -> dict[str, str]:
    """A group ICA that is made again has the same path, and other components under the same names."""
    if not settings.atlas_pattern or "{subject}" in settings.atlas_pattern:
        return {}
    content = b"".join(path.read_bytes() for path in both_hemispheres(Path(settings.atlas_pattern)))
    return {"atlas": hashlib.sha256(content).hexdigest()[:8]}


def _cases(method: Method, seeds: Sequence[str], settings: Settings) -> Iterator[CaseKey]:
    """Yields each seed or network in each condition, plain and with each --given but the seed itself."""
    if method.beside:
        theirs = (
            case for name in settings.method if name in method.beside for case in _cases(METHODS[name], seeds, settings)
        )
        yield from dict.fromkeys(case for case in theirs if not case.is_given_other_regions)
        return
    texts = [text for text in settings.given if method.name == "network" or not n_components_in(text)]
    givens = [[], *(text.split("+") for text in texts if "given" in method.all_options)]
    conditions = [spec.label for spec in settings.condition] or [""]
    for plain, condition, given in product(_plain_cases(method, seeds, settings), conditions, givens):
        if plain.seed not in given:
            label = "and".join(given)
            yield replace(plain, condition=condition, given=label if plain.is_map else network_given(label))
            if not given and settings.structure and "structure" in method.options:
                yield replace(plain, condition=condition, given=STRUCTURE)


def _plain_cases(method: Method, seeds: Sequence[str], settings: Settings) -> list[CaseKey]:
    if "modulator" in method.options:
        plain = [*map(CaseKey, seeds), *([CaseKey(atlas=network_label(settings))] if settings.has_network else [])]
        labels = list(map(as_label, settings.modulator))
        return [replace(case, modulator=label) for case in plain for label in labels if label != case.seed]
    if method.per == "seed":
        networks = [CaseKey(atlas=network_label(settings))] if method.has_networks and settings.atlas else []
        return [*map(CaseKey, seeds), *networks]
    return [CaseKey(atlas=method.name if method.finds_regions else network_label(settings))]


def units_of_dwi(dwi: Dwi, of_scans: Mapping[RecordKey, Mapping[str, Unit]], settings: Settings) -> dict[str, Unit]:
    """`of_scans` are this command's other units."""
    key = RecordKey.of(dwi.entities)
    maps = _granger_maps_by_seed(key, of_scans, settings)
    masks = {
        spec.name: place for spec in settings.seed if isinstance(place := place_for(key.subject, spec.place), Region)
    }
    names = [spec.name for spec in settings.seed] or list(maps)
    by_seed = {name: (name, maps[name], name in masks and file_stamp([Path(masks[name].path)])) for name in names}
    inputs: dict[CaseKey, object] = {CaseKey(): None, **{CaseKey(name): by_seed[name] for name in names}}
    if len(names) > 1:
        inputs[CaseKey(atlas="seeds")] = by_seed
    units = {}
    for case, own in inputs.items():
        result = ResultKey("dti", case)
        units[result.name] = describe_unit(result, key, settings.of_level("participant"), {})
        units[result.name]["Inputs"] = digest_of(__version__, dwi.stamp, own)
    return units


def _granger_maps_by_seed(
    dwi: RecordKey, of_scans: Mapping[RecordKey, Mapping[str, Unit]], settings: Settings
) -> dict[str, list[object]]:
    """Returns what decides each seed's maps, earlier or planned, since streamlines are set beside those."""
    scans: dict[RecordKey, dict[str, Unit]] = defaultdict(dict)
    for record in find_records(settings.out_dir, dwi.folder_name):
        if record.key.kind is RecordKind.SCAN and record.key.analysis == dwi.analysis:
            scans[record.key] |= record.units
    for scan, units in of_scans.items():
        scans[scan] |= units
    images = {
        (str(scan), name): unit for scan, units in scans.items() if not scan.atlas for name, unit in units.items()
    }
    by_seed: dict[str, list[object]] = defaultdict(list)
    for place, unit in sorted(images.items()):
        if (result := key_of(unit)).method == "gcm":
            by_seed[result.case.seed].append((place, unit["Options"], unit["Definitions"], unit["Inputs"]))
    return by_seed
