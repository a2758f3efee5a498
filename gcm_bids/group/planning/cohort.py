"""The subjects, results and design of one group analysis."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from gcm_bids.effects.contrasts import Contrast
from gcm_bids.errors import DataError
from gcm_bids.group.planning.participants import SubjectVariables
from gcm_bids.model.summaries import Entities
from gcm_bids.store.records import Record, read_records, sources_of
from gcm_bids.store.units import Sources, Unit, changed_sources

EVERY_SEED = "+"  # in a family whose seeds are corrected together; no seed can have this name


@dataclass(frozen=True)
class Cohort:
    """Units that draw on the same commands' results of the same subjects, and so share a mask and a design."""

    entities: Entities
    units: dict[str, Unit]
    contrast: Contrast | None
    variables: SubjectVariables
    families: tuple[Entities, ...]  # of each set of maps or matrices, such as one seed's
    has_maps: bool
    left_out: dict[str, str]  # the reason, by subject

    @property
    def comparison(self) -> str:
        """In words; empty for the test of a plain mean."""
        parts = [self.variables.description if self.variables.tested else None, self.contrast]
        return ", for ".join(map(str, filter(None, parts)))

    @property
    def sources(self) -> Sources:
        merged: Sources = defaultdict(dict)
        for unit in self.units.values():
            for name, digests in unit["Sources"].items():
                merged[name] |= digests
        return dict(merged)

    @property
    def seeds(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (unit["Entities"].get("seed") for unit in self.units.values()))))

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(subject_of(name) for name in self.sources))

    def records(self, out_dir: Path) -> dict[str, list[Record]]:
        """By subject, with nothing but this cohort's sources in them."""
        by_subject: dict[str, list[Record]] = defaultdict(list)
        for name, units in self.sources.items():
            holding = [record for record in read_records(out_dir, out_dir / name) if record.units.keys() & units]
            if changed_sources({name: units}, sources_of(holding)):
                raise DataError(f"{name} has changed while the group level ran. Run it again once that job is done.")
            by_subject[subject_of(name)] += [record.only(units) for record in holding]
        return dict(by_subject)

    def only(self, names: Collection[str]) -> "Cohort":
        if any(family.get("seed") == EVERY_SEED for family in self.families):  # each result depends on all
            return self
        units = {name: unit for name, unit in self.units.items() if name in names}
        wanted = [unit["Entities"] for unit in units.values()]
        return replace(self, units=units, families=tuple(f for f in self.families if f in wanted))


def subject_of(record_name: str) -> str:
    return record_name.partition("/")[0].removeprefix("sub-")
