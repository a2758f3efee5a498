"""The unit of a result is what its name says: a method, a seed or atlas, a condition, and what is given.

Commands add, keep and replace whole units.
"""

import hashlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NotRequired, TypedDict

from gcm_bids import notes
from gcm_bids.io.names import spelled_out, without
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import MAP_METHODS, METHODS
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import GROUP, OPTIONS, PREPARATION
from gcm_bids.settings.seeds import parse_seed
from gcm_bids.settings.values import n_components_in

_NAMING = ("seed", "seg", "cond", "given", "mod")
_IN_THE_NAME = ("condition", "given", "modulator", "design")  # these options choose units, and change none
_OTHER_REGIONS = re.compile(r"all|components\d+")
_LATER_SWITCHES = ("vein_mask", "unequal_variances", "effects_only")  # recorded only where they are on
ANY_UNIT = "*"  # among the sources of a group result of format 1, which named no units
Sources = dict[str, dict[str, str]]  # by the name of a record, the digests of its units


class Unit(TypedDict):
    Method: str
    Entities: Entities
    Options: dict[str, Any]  # those that decide it
    Definitions: dict[str, str]  # of the seeds and conditions that it uses, as in {"seed-PCC": "0,-52,26, …"}
    Contents: NotRequired[dict[str, str]]  # of those seeds that come from files, which may be moved or redrawn
    Inputs: str | None  # a digest of the sizes and times of its input files; None where that is unknown
    Sources: NotRequired[Sources]  # of a difference or a group result
    Design: NotRequired[str]  # a digest of what participants.tsv gave
    SourceOptions: NotRequired[dict[str, Any]]
    Digest: NotRequired[str]  # of its files, once they are written


def digest_of(*things: object) -> str:
    return hashlib.sha256(repr(things).encode(errors="backslashreplace")).hexdigest()[:16]


def unit_entities(entities: Entities) -> Entities:
    """A network's matrices given all other regions belong to its plain ones."""
    own = {key: entities[key] for key in _NAMING if key in entities}
    return without(own, "given") if own.get("given") == "all" and "seed" not in own else own


def is_conditional(entities: Entities) -> bool:
    """Whether a network is given its other regions, or their components. Its verdicts are then the pairwise ones."""
    return "seed" not in entities and bool(_OTHER_REGIONS.fullmatch(entities.get("given", "")))


def network_given(label: str) -> str:
    """In a network, `given-all` and `given-components5` are taken, so a seed of such a name needs another."""
    if n_components := n_components_in(label):
        return f"components{n_components}"
    return f"seed{label.capitalize()}" if _OTHER_REGIONS.fullmatch(label.lower()) else label


def unit_name(method: str, entities: Entities) -> str:
    return f"{method} {spelled_out(unit_entities(entities))}".strip()


def method_of(suffix: str, entities: Entities) -> str:
    """The method behind a file with a `meas`; empty for the GLM of a seed. Networks borrow the maps' measures."""
    declaring = next((method for method in METHODS.values() if entities["meas"] in method.measures), None)
    if declaring is None or "seed" in entities or declaring.name not in MAP_METHODS or declaring.has_networks:
        return declaring.name if declaring else ""
    own = METHODS.get(entities["seg"])
    return own.name if own and own.per == "network" else "network"


def describe_unit(
    method: str, entities: Entities, record: Entities, options: Mapping[str, Any], definitions: Mapping[str, str]
) -> Unit:
    """From the entities of its record, that command's plain `options`, and all its seeds and conditions."""
    entities = unit_entities(entities)
    if "sub" not in record:
        names = [*(name for name, declared in OPTIONS.items() if declared.section is GROUP), "fdr", "random_seed"]
        names += ["inst_threshold"] if options.get("vein_mask") else []
        names += ["mask"] if "{subject}" not in options.get("mask", "") else []
    elif "contrast" in record:
        names = []
    elif METHODS[method].needs == "diffusion":
        names = [*METHODS[method].options, "seed_radius"] if entities else []
        definitions = {f"seed-{spec.name}": str(spec.place) for spec in map(parse_seed, options.get("seed", []))}
    else:
        names = [name for name, declared in OPTIONS.items() if declared.section is PREPARATION]
        names += [
            name for name in METHODS[method].all_options if "cond" in entities or not name.startswith("condition")
        ]
        names = [name for name in (*names, "space") if name != "atlas" or "seed" not in entities]
    if "seed" in entities and METHODS[method].needs != "diffusion" and not {"sub", "contrast"} <= record.keys():
        names.append("labels")
    names = [name for name in names if options.get(name) or name not in _LATER_SWITCHES]
    return Unit(
        Method=method,
        Entities=entities,
        Options={name: options[name] for name in names if name in options and name not in _IN_THE_NAME},
        Definitions={key: text for key, text in definitions.items() if _uses(method, entities, options, key)},
        Inputs=None,
    )


def _uses(method: str, entities: Entities, options: Mapping[str, Any], named: str) -> bool:
    key, _, name = named.partition("-")
    if key == "mod":
        return entities.get("mod") == name
    if key == "cond":  # the components that are kept depend on all conditions
        return entities.get("cond") == name or entities.get("seg") == method
    labels = {text: text.replace("+", "and") for text in options.get("given", [])}
    given = [text.split("+") for text, own in labels.items() if entities.get("given") in (own, network_given(own))]
    refined = options.get("refine", []) if "refine" in METHODS[method].options else []
    return entities.get("seg") == "seeds" or name in (
        entities.get("seed"),
        entities.get("mod"),
        *chain(*given),
        *refined,
    )


@dataclass
class Changes:
    """What publishing some units does to those that are there."""

    added: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)
    replaced: dict[str, str] = field(default_factory=dict)  # with the reason
    rechecked: dict[str, str] = field(default_factory=dict)  # computed again, and replaced if the values differ

    @property
    def is_pending(self) -> bool:
        return bool(self.added or self.replaced or self.rechecked)

    @property
    def at_stake(self) -> dict[str, str]:
        return self.replaced | self.rechecked

    def in_words(self, keeping: str) -> list[notes.Note]:
        def by_reason(reasons: dict[str, str]) -> dict[str, str]:
            return {text: notes.listing((n for n in reasons if reasons[n] == text), 4) for text in reasons.values()}

        told = [] if self.is_pending else [notes.Note("info", "Up to date.")]
        for reason, names in by_reason(self.replaced).items():
            text = f"This replaces earlier results that {reason}. They move to replaced/: {names}."
            told.append(notes.Note("warning", f"{text} To keep both in place, give {keeping}."))
        for reason, names in by_reason(self.rechecked).items():
            text = f"This recomputes earlier results that {reason}. Where the values differ, they move to replaced/:"
            told.append(notes.Note("info", f"{text} {names}."))
        return told


def foresee(present: Mapping[str, Unit], wanted: Mapping[str, Unit], damaged: Collection[str] = ()) -> Changes:
    changes = Changes()
    defining = {key: unit for unit in wanted.values() for key in unit["Definitions"]}
    for name, old in present.items():
        if redefined := [key for key in old["Definitions"] if key in defining and _differ(key, old, defining[key])]:
            # Even a result that is not made again must go, or one name would stand for two things.
            changes.replaced[name] = f"were made with another {notes.listing(redefined)}"
    for name, new in wanted.items():
        if name not in present:
            changes.added.append(name)
        elif name not in changes.replaced:
            old = present[name]
            options = old["Options"] | without(new["Options"], "effects_only")  # full results hold the effects too
            if differing := [key for key in options if old["Options"].get(key) != new["Options"].get(key)]:
                changes.replaced[name] = f"were made with other {notes.listing(map(flag, differing))}"
            elif old["Definitions"].keys() != new["Definitions"].keys():
                changes.replaced[name] = "were made with other seeds or conditions"
            elif name in damaged:
                changes.rechecked[name] = "lack some of their files"
            elif old["Inputs"] is None or new["Inputs"] is None:
                changes.rechecked[name] = "have no record of their inputs"
            elif old["Inputs"] != new["Inputs"]:
                changes.rechecked[name] = "were made from inputs that have changed since"
            else:
                changes.kept.append(name)
    for name, reason in list(changes.replaced.items()):
        old = present[name]
        if old["Entities"].get("seg") == old["Method"]:  # components that were chosen for several conditions at once
            together = [
                key
                for key, unit in present.items()
                if (unit["Method"], unit["Definitions"]) == (old["Method"], old["Definitions"])
            ]
            changes.replaced |= {key: reason for key in together if key not in changes.kept}
    return changes


def _differ(key: str, old: Unit, new: Unit) -> bool:
    contents = [unit.get("Contents", {}).get(key) for unit in (old, new)]
    return contents[0] != contents[1] if all(contents) else old["Definitions"][key] != new["Definitions"][key]


def sorted_sources(sources: Sources) -> list[tuple[str, str, str]]:
    return sorted((record, name, digest) for record, units in sources.items() for name, digest in units.items())


def changed_sources(then: Sources, now: Sources) -> list[str]:
    """The records that no longer hold the units which they had then."""

    def is_there(record: str, name: str, digest: str) -> bool:
        units = now.get(record, {})
        return digest in units.values() if name == ANY_UNIT else units.get(name) == digest

    return list(dict.fromkeys(source[0] for source in sorted_sources(then) if not is_there(*source)))


def source_metadata(sources: Sources) -> dict[str, Any]:
    digests = {record: digest_of(sorted(units.items())) for record, units in sources.items()}
    return {"Sources": [f"bids::{record}" for record in sources], "SourceDigests": digests}
