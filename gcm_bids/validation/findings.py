"""What a validation study reports."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from gcm_bids.reports.blocks import Picture


@dataclass(frozen=True)
class Finding:
    claim: str
    measured: str
    holds: bool


Evidence = Iterator[Finding | Picture]


@dataclass(frozen=True)
class Effort:
    quick: bool

    def runs(self, full: int, quick: int) -> int:
        return quick if self.quick else full


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def series_of(values: Iterable[float], digits: int = 2) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in values)
