"""A network's links with their verdicts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.inference.verdicts import BEYOND, EVIDENCE, LAG, UNCONFIRMED, judged_links
from gcm_bids.io.matrices import among
from gcm_bids.model.keys import CaseKey, EffectKey
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.store.records import Record

Cell = tuple[int, int]  # the source and the target
IN_SECONDS = ("rawlag", "latlag")  # the whole lag, and what the latencies predict
_PAIRWISE = (EVIDENCE[LAG], EVIDENCE[BEYOND], *IN_SECONDS)


@dataclass(frozen=True)
class JudgedLinks:
    record: Record
    case: CaseKey
    names: list[str]
    effects: dict[str, Array]  # by measure
    p: dict[str, Array]  # by measure; corrected
    stat: str  # the name of that p
    is_link: Array
    verdicts: Array

    @classmethod
    def read(cls, record: Record, case: CaseKey, stat: str, level: float) -> "JudgedLinks":
        classic = EffectKey(case, EVIDENCE[UNCONFIRMED])
        names = load_matrix(record, case.entities, classic.measure, "effect")[0]
        pairwise = record.batch_with(EffectKey(case.pairwise, classic.measure).result) or record
        places = [(record, classic), *((pairwise, EffectKey(case.pairwise, measure)) for measure in _PAIRWISE)]
        effects, p = (
            {
                key.measure: among(names, *load_matrix(batch, key.case.entities, key.measure, kind))
                for batch, key in places
                if key.entities | {"stat": kind} in batch.listed("relmat")
            }
            for kind in ("effect", stat)
        )
        tested = {name: (effects[name], p[name]) for name in p}
        of_reslag = EffectKey(case.pairwise, EVIDENCE[BEYOND]).entities | {"stat": stat}
        margin = pairwise.metadata_of(of_reslag).get("Margin", 0) if EVIDENCE[BEYOND] in p else 0
        judged = judged_links(tested, level, margin, by_dgc_alone=case.is_given_other_regions)
        return cls(record, case, names, effects, p, stat, *judged)

    @property
    def has_latency(self) -> bool:
        return EVIDENCE[BEYOND] in self.effects

    @cached_property
    def ranked(self) -> list[Cell]:
        """The best verdict first, and within each the strongest by the measure that it rests on."""
        ranked = []
        for verdict, measure in EVIDENCE.items():
            if (chosen := self.is_link & (self.verdicts == verdict)).any():
                ranked += list(map(tuple, np.argwhere(chosen)[np.argsort(-self.effects[measure][chosen])].tolist()))
        return ranked

    def least_p(self, measure: str, cell: Cell) -> float:
        """Returns the smaller p of the pair's two cells, since a test of one tail finds a link in only one."""
        return float(np.fmin(self.p[measure][cell], self.p[measure][cell[::-1]]))
