"""The subjects, results and design of one group analysis."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from gcm_bids.errors import DataError
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.model.comparison import Comparison, Contrast
from gcm_bids.model.keys import CaseKey, RecordKey, ResultKey
from gcm_bids.notes import Note
from gcm_bids.store.records import Record, key_of_record, read_records, sources_of
from gcm_bids.store.sources import changed_sources
from gcm_bids.store.units import Sources, Unit, key_of

# Reasons for leaving a subject out, of which the planning has told already.
OUTDATED, GONE = "its inputs have changed since it was analysed", "its runs are no longer in the input folder"


@dataclass(frozen=True)
class Cohort:
    """Group results that draw on the same commands' results of the same subjects, and so share a mask and a design."""

    key: RecordKey
    units: dict[str, Unit]
    contrast: Contrast | None
    variables: SubjectVariables
    left_out: dict[str, str]  # the reason, by subject
    corrects_across_seeds: bool = False
    glm_seeds: tuple[str, ...] = ()  # the seeds that each subject's GLM has placed
    warnings: tuple[Note, ...] = ()  # from planning it

    @property
    def comparison(self) -> Comparison:
        tested = self.variables.tested
        return Comparison(self.contrast, tested.among(self.subjects) if tested else None)

    @property
    def results(self) -> list[ResultKey]:
        return list(map(key_of, self.units.values()))

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(result.method for result in self.results))

    @property
    def cases(self) -> list[CaseKey]:
        """Those that have effects to test."""
        return list(dict.fromkeys(result.case for result in self.results if not result.has_own_regions))

    @property
    def seeds(self) -> list[str]:
        return list(dict.fromkeys(case.seed for case in self.cases if case.is_map))

    @property
    def atlases(self) -> list[str]:
        return list(dict.fromkeys(case.atlas for case in self.cases if not case.is_map))

    @cached_property
    def sources(self) -> Sources:
        merged: Sources = defaultdict(dict)
        for unit in self.units.values():
            for name, digests in unit["Sources"].items():
                merged[name] |= digests
        return dict(merged)

    @cached_property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(key_of_record(name).subject for name in self.sources))

    def corrected_with(self, case: CaseKey) -> list[CaseKey]:
        """Returns the cases that share their family-wise error with this one, itself included."""
        if not self.corrects_across_seeds:
            return [case]
        return [other for other in self.cases if replace(other, seed=case.seed) == case]

    def read_records(self, out_dir: Path) -> dict[str, list[Record]]:
        """Returns the records by subject, with nothing but this cohort's sources in them."""
        by_subject: dict[str, list[Record]] = defaultdict(list)
        for name, units in self.sources.items():
            holding = [record for record in read_records(out_dir, out_dir / name) if record.units.keys() & units]
            if changed_sources({name: units}, sources_of(holding)):
                raise DataError(f"{name} has changed while the group level ran. Run it again once that job is done.")
            by_subject[key_of_record(name).subject] += [record.only(units) for record in holding]
        return dict(by_subject)

    def only(self, names: Collection[str]) -> "Cohort":
        """Returns it with only these results, unless each depends on all."""
        if self.corrects_across_seeds:
            return self
        return replace(self, units={name: unit for name, unit in self.units.items() if name in names})
