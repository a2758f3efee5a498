"""The units that a command asks for, known from its plan alone."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from gcm_bids import __version__
from gcm_bids.core.spelling import label_key
from gcm_bids.declarations import Method
from gcm_bids.inputs.atlases.label_images import network_label
from gcm_bids.inputs.runs.diffusion import Dwi
from gcm_bids.inputs.runs.scan import Scan, file_stamp
from gcm_bids.inputs.seeds.plan import SeedPlan, place_for
from gcm_bids.io.names import both_hemispheres, file_stem
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import BOLD_METHODS, METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.seeds import Region
from gcm_bids.settings.values import as_label, n_components_in
from gcm_bids.store.records import find_records, folder_name_of
from gcm_bids.store.units import Unit, describe_unit, digest_of, network_given, unit_name


def of_scan(scan: Scan, seeds: Sequence[SeedPlan], atlas_stamp: object, settings: Settings) -> dict[str, Unit]:
    options = settings.of_level("participant") | {"space": scan.space}
    definitions = {f"seed-{plan.spec.name}": plan.definition for plan in seeds}
    definitions |= {f"cond-{spec.label}": spec.types for spec in settings.condition}
    definitions |= {f"mod-{as_label(text)}": label_key(text) for text in settings.modulator}
    runs = [(run.name, run.stamp, run.timing, run.earlier) for run in scan.runs]
    conditions = [{"cond": spec.label} for spec in settings.condition] or [{}]
    contents, units = {f"seed-{plan.spec.name}": plan.content for plan in seeds}, {}
    atlas_content = _atlas_content(settings)
    for method in (METHODS[name] for name in settings.method if name in BOLD_METHODS):
        texts = [text for text in settings.given if method.name == "network" or not n_components_in(text)]
        givens = [[], *(text.split("+") for text in texts if "given" in method.all_options)]
        for start, condition, given in product(_starts(method, seeds, settings), conditions, givens):
            if start.get("seed") not in given and start.get("mod", "") != start.get("seed"):
                label = "and".join(given) if "seed" in start else network_given("and".join(given))
                entities = start | condition | ({"given": label} if given else {})
                unit = describe_unit(method.name, entities, scan.entities, options, definitions)
                unit["Contents"] = {key: contents[key] for key in unit["Definitions"] if contents.get(key)}
                uses_atlas = "seg" in start and "atlas" in method.options
                unit["Contents"] |= atlas_content if uses_atlas else {}
                unit["Inputs"] = digest_of(__version__, runs, uses_atlas and atlas_stamp)
                units[unit_name(method.name, entities)] = unit
    return units


def _atlas_content(settings: Settings) -> dict[str, str]:
    """A group ICA that is made again has the same path, and other components under the same names."""
    if not settings.atlas_pattern or "{subject}" in settings.atlas_pattern:
        return {}
    content = b"".join(path.read_bytes() for path in both_hemispheres(Path(settings.atlas_pattern)))
    return {"atlas": hashlib.sha256(content).hexdigest()[:8]}


def _starts(method: Method, seeds: Sequence[SeedPlan], settings: Settings) -> list[Entities]:
    if "modulator" in method.options:
        return [{"seed": plan.spec.name, "mod": as_label(text)} for plan in seeds for text in settings.modulator]
    if method.per == "seed":
        networks = [{"seg": network_label(settings)}] if method.has_networks and settings.atlas else []
        return [{"seed": plan.spec.name} for plan in seeds] + networks
    return [{"seg": network_label(settings) if "atlas" in method.options else method.name}]


def of_dwi(dwi: Dwi, of_scans: Mapping[str, Mapping[str, Unit]], settings: Settings) -> dict[str, Unit]:
    """`of_scans` are this command's other units, by the stem of their record. Streamlines are set beside `gcm`'s."""
    records = find_records(settings.out_dir, folder_name_of(dwi.entities))
    records = [r for r in records if "contrast" not in r.entities and r.entities.get("analysis") == settings.analysis]
    causal = {(file_stem(record.entities), name): unit for record in records for name, unit in record.units.items()}
    causal |= {(stem, name): unit for stem, units in of_scans.items() for name, unit in units.items()}
    by_seed = defaultdict(list)
    for key, unit in sorted(causal.items()):
        if unit["Method"] == "gcm" and "seg-" not in key[0]:
            by_seed[unit["Entities"]["seed"]].append((key, unit["Options"], unit["Definitions"], unit["Inputs"]))
    masks = {
        spec.name: place
        for spec in settings.seed
        if isinstance(place := place_for(dwi.entities["sub"], spec.place), Region)
    }
    names = [spec.name for spec in settings.seed] or list(by_seed)
    inputs = {name: (name, by_seed[name], name in masks and file_stamp([Path(masks[name].path)])) for name in names}
    wanted: list[tuple[Entities, object]] = [({}, None), *(({"seed": name}, inputs[name]) for name in names)]
    if len(names) > 1:
        wanted.append(({"seg": "seeds"}, inputs))
    units = {}
    for entities, more in wanted:
        unit = describe_unit("dti", entities, dwi.entities, settings.of_level("participant"), {})
        unit["Inputs"] = digest_of(__version__, dwi.stamp, more)
        units[unit_name("dti", entities)] = unit
    return units
