"""A unit describes how one result was made: the options, definitions and inputs that decide it."""

import hashlib
from collections.abc import Collection, Mapping
from typing import Any, NotRequired, TypedDict

from gcm_bids.inputs.runs.file_states import FileState
from gcm_bids.model.keys import STRUCTURE, CaseKey, RecordKey, RecordKind, ResultKey, network_given
from gcm_bids.model.summaries import Entities
from gcm_bids.registry import METHODS
from gcm_bids.settings.declare import Section
from gcm_bids.settings.options import GROUP, OPTIONS, PREPARATION
from gcm_bids.settings.seeds import parse_seed

_IN_THE_NAME = ("condition", "given", "modulator", "design")  # these options choose results, and change none
_LATER_SWITCHES = ("vein_mask", "unequal_variances", "effects_only")  # recorded only where they are on
Sources = dict[str, dict[str, str]]  # by the name of a record, the digests of its units


class Unit(TypedDict):
    Method: str
    Entities: Entities
    Options: dict[str, Any]  # those that decide it
    Definitions: dict[str, str]  # of the seeds and conditions that it uses, as in {"seed-PCC": "0,-52,26, …"}
    Contents: NotRequired[dict[str, str]]  # of those seeds that come from files, which may be moved or redrawn
    Inputs: str | None  # a digest of the sizes and times of its input files; None where that is unknown
    NamedFiles: NotRequired[dict[str, FileState]]  # by path: the masks and atlases that options name
    Sources: NotRequired[Sources]  # of a difference or a group result
    Design: NotRequired[str]  # a digest of what participants.tsv gave
    SourceOptions: NotRequired[dict[str, Any]]
    Digest: NotRequired[str]  # of its files, once they are written


def digest_of(*things: object) -> str:
    return hashlib.sha256(repr(things).encode(errors="backslashreplace")).hexdigest()[:16]


def key_of(unit: Unit) -> ResultKey:
    return ResultKey(unit["Method"], CaseKey.of(unit["Entities"]))


def describe_unit(
    key: ResultKey, record: RecordKey, options: Mapping[str, Any], definitions: Mapping[str, str]
) -> Unit:
    """Returns the unit with those of a command's plain `options` and `definitions` that decide this result."""
    if METHODS[key.method].needs == "diffusion":
        definitions = {f"seed-{spec.name}": str(spec.place) for spec in map(parse_seed, options.get("seed", []))}
    deciding = [name for name in _deciding_options(key, record, options) if name in options]
    deciding = [
        name for name in deciding if name not in _IN_THE_NAME and (options[name] or name not in _LATER_SWITCHES)
    ]
    used = _used_definitions(key, options, definitions)
    return Unit(
        Method=key.method,
        Entities=key.case.entities,
        Options={name: options[name] for name in deciding},
        Definitions={name: text for name, text in definitions.items() if name in used},
        Inputs=None,
    )


def _deciding_options(key: ResultKey, record: RecordKey, options: Mapping[str, Any]) -> list[str]:
    method, case = METHODS[key.method], key.case
    naming = ["labels"] if case.is_map else []
    if record.kind is RecordKind.DIFFERENCE:
        return []
    if record.kind is RecordKind.GROUP:
        names = [*_options_of(GROUP), "fdr", "random_seed"]
        names += ["inst_threshold"] if options.get("vein_mask") else []
        names += ["mask"] if "{subject}" not in options.get("mask", "") else []
        names += [] if case.is_map else ["structure"]
        return names + naming
    if method.needs == "diffusion":
        return [*method.options, "seed_radius"] if case.entities else []
    own = [name for name in method.all_options if case.condition or not name.startswith("condition")]
    own = [name for name in own if not (name == "atlas" and case.is_map)]
    own = [name for name in own if name != "structure" or case.given == STRUCTURE]
    return [*_options_of(PREPARATION), *own, "space", *naming]


def _options_of(section: Section) -> list[str]:
    return [name for name, declared in OPTIONS.items() if declared.section is section]


def _used_definitions(key: ResultKey, options: Mapping[str, Any], defined: Collection[str]) -> set[str]:
    """Returns the names, such as `seed-PCC` and `cond-face`, of all that the result depends on."""
    case, seeds = key.case, [key.case.seed, key.case.modulator]
    for text in options.get("given", []):
        label = text.replace("+", "and")
        seeds += text.split("+") if case.given in (label, network_given(label)) else []
    seeds += options.get("refine", []) if "refine" in METHODS[key.method].options else []
    used = {f"cond-{case.condition}", f"mod-{case.modulator}", *(f"seed-{name}" for name in seeds)}
    if case.atlas == "seeds":
        used |= {name for name in defined if name.startswith("seed-")}
    if key.has_own_regions:  # the components that are kept depend on all conditions
        used |= {name for name in defined if name.startswith("cond-")}
    return used
