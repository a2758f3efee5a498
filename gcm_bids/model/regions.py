"""What an atlas says of its regions besides their names: where they lie, and which networks they form."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import label_key, respelled
from gcm_bids.io.tables import as_typed, encode_table, is_missing, read_table

NETWORK_COLUMN = "network"
_SCHAEFER = re.compile(r"(?:\d+Networks_)?[LR]H_([A-Za-z]+)_(?:\w+_)?\d+")
_NETWORK_HEADER = re.compile("network|yeo|community|system|module", re.IGNORECASE)


@dataclass(frozen=True)
class RegionFacts:
    centres: Mapping[str, Sequence[float]] = field(default_factory=dict)  # mm, by region
    groupings: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # by column of the table, and region

    @classmethod
    def load(cls, path: Path) -> "RegionFacts":
        table = read_table(path)
        names, points = list(map(as_typed, table.texts("name"))), np.transpose([table.numbers(a) for a in "xyz"])
        return cls(
            {name: point.tolist() for name, point in zip(names, points, strict=True) if np.isfinite(point).all()},
            {
                as_typed(header): {
                    n: as_typed(cell) for n, cell in zip(names, cells, strict=True) if not is_missing(cell)
                }
                for header, cells in list(table.columns.items())[4:]
            },
        )

    def encode(self, names: Sequence[str]) -> bytes:
        """The grouping that counts as the networks comes first, under that name."""
        others = [header for header in self.groupings if label_key(header) not in (NETWORK_COLUMN, "name", *"xyz")]
        columns = [self.networks(names), *(self.networks(names, header) for header in others)]
        rows = zip(names, *np.round(self.centres_of(names), 1).T.tolist(), *columns, strict=True)
        return encode_table(["name", *"xyz", NETWORK_COLUMN, *others], rows)

    def centres_of(self, names: Sequence[str]) -> Array:
        """(n_regions, 3); NaN where unknown."""
        return np.array([self.centres.get(name, [np.nan] * 3) for name in respelled(names, list(self.centres))])

    def networks(self, names: Sequence[str], column: str | None = None) -> list[str]:
        """Of each region, and empty where it has none. All are empty unless at least two networks have members."""
        likely = sorted(filter(_NETWORK_HEADER.search, self.groupings), key=lambda header: header != NETWORK_COLUMN)
        if (column := column or next(iter(likely), None)) and self.groupings[column]:
            by_region = self.groupings[column]
            networks = [by_region.get(name, "") for name in respelled(names, list(by_region))]
        else:
            networks = [match[1] if (match := _SCHAEFER.fullmatch(name)) else "" for name in names]
        sizes = Counter(filter(None, networks))
        return networks if len(sizes) > 1 and max(sizes.values()) > 1 else [""] * len(names)
