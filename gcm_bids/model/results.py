"""What a step hands over to be written: values with their entities, and no paths."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.io.matrices import encode_matrix
from gcm_bids.io.names import without
from gcm_bids.io.numbers import encode_numbers
from gcm_bids.io.tables import DIGITS, encode_table
from gcm_bids.model.geometry import EncodedFile, Geometry
from gcm_bids.model.keys import CaseKey
from gcm_bids.model.statistics import STATISTICS, is_probability
from gcm_bids.model.summaries import Summary, Topic
from gcm_bids.registry import MEASURES

BRAIN = {"desc": "brain"}
MEAN = {"desc": "mean"}
SMALL_VOLUME = {"desc": "tested"}
_NO_CLUSTERS = ["cluster", "size", "x", "y", "z", "peak", "verdict", "region", "volume_mm3", "area_mm2", "overlap"]
CARPET, DVARS = {"desc": "carpet"}, {"desc": "dvars"}
COHERENT = {"desc": "coherent"}


MEMBERS = "members"  # in a cluster's row: its columns, the peak first
LAST = "last"  # in a cluster's row: the columns that follow all others


@dataclass(frozen=True)
class ClusterTable:
    """Its rows stay open until they are written, which gives them their regions."""

    rows: list[dict[str, Any]]
    last: tuple[str, ...] = ()  # the names in each row's LAST

    def encode(self) -> bytes:
        rows = [without(row, MEMBERS, LAST) | row.get(LAST, {}) for row in self.rows]
        header = list(rows[0]) if rows else [*_NO_CLUSTERS, *self.last]
        return encode_table(header, [[row[name] for name in header] for row in rows])


@dataclass(frozen=True)
class Output:
    entities: dict[str, str]
    suffix: str
    content: Array | list[EncodedFile] | ClusterTable  # an array has one value for each column of the geometry
    metadata: dict[str, Any]
    fill: float = 0

    def encode(self, geometry: Geometry | None) -> list[EncodedFile]:
        if isinstance(self.content, list):
            return self.content
        if isinstance(self.content, ClusterTable):
            return [EncodedFile({}, ".tsv", self.content.encode())]
        assert geometry is not None
        return geometry.encode(self.content, self.fill)


@dataclass
class Results(Generic[Summary]):
    """One step's files, and the figures' numbers that its report section needs."""

    topic: Topic[Summary]
    outputs: list[Output] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)
    method: str = ""  # empty for what serves every method
    digits: int = DIGITS  # of its matrices

    def add_map(self, entities: dict[str, str], suffix: str, values: Array, **metadata: Any) -> None:
        stored = values.astype(np.uint8 if values.dtype == bool else np.float32)
        self.outputs.append(Output(entities, suffix, stored, metadata))

    def add_statmap(self, entities: dict[str, str], measure: str, stat: str, values: Array, **metadata: Any) -> None:
        """NaN marks a column that is left out. It is stored like those outside the mask."""
        fill = float(is_probability(stat))
        stored = np.where(np.isfinite(values), values, fill).astype(np.float32)
        if fill:
            np.maximum(stored, np.finfo(np.float32).tiny, out=stored)  # a p is never 0
        named = entities | {"meas": measure, "stat": stat}
        self.outputs.append(Output(named, "statmap", stored, _meaning(measure, stat) | metadata, fill))

    def add_table(
        self,
        entities: dict[str, str],
        suffix: str,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]],
        **metadata: Any,
    ) -> None:
        self.add_files(entities, suffix, [EncodedFile({}, ".tsv", encode_table(header, rows))], **metadata)

    def add_numbers(
        self,
        entities: dict[str, str],
        suffix: str,
        header: Sequence[str],
        labels: Sequence[Sequence[str]],
        numbers: Array,
        **metadata: Any,
    ) -> None:
        """A large table: columns of `labels`, and then those of `numbers`."""
        self.add_files(entities, suffix, [EncodedFile({}, ".tsv", encode_numbers(header, labels, numbers))], **metadata)

    def add_arrays(self, entities: dict[str, str], suffix: str, arrays: Mapping[str, Any], **metadata: Any) -> None:
        file = io.BytesIO()
        np.savez(file, **arrays)
        self.add_files(entities, suffix, [EncodedFile({}, ".npz", file.getvalue())], **metadata)

    def add_files(self, entities: dict[str, str], suffix: str, files: list[EncodedFile], **metadata: Any) -> None:
        self.outputs.append(Output(entities, suffix, files, metadata))

    def add_relmat(
        self, entities: dict[str, str], measure: str, stat: str, names: Sequence[str], matrix: Array, **metadata: Any
    ) -> None:
        sign = (
            "Columns are sources and rows are targets. "
            if MEASURES[measure].transpose_of
            else "Rows are sources and columns are targets. "
        )
        if MEASURES[measure].ends:
            sign += f"Each row is a seed. {MEASURES[measure].sign}"
        else:
            sign += "Positive: the row leads the column." if MEASURES[measure].is_directed else MEASURES[measure].sign
        has_diagonal = CaseKey.of(entities).between_networks
        file = EncodedFile({}, ".tsv", encode_matrix(names, matrix, has_diagonal=has_diagonal, digits=self.digits))
        meaning = _meaning(measure, stat) | {"SignConvention": sign}
        self.add_files(entities | {"meas": measure, "stat": stat}, "relmat", [file], **meaning | metadata)

    def add_repeatability(self, entities: dict[str, str], correlations: Mapping[str, float]) -> None:
        """Into the sidecars of the effects that are there, by measure."""
        for output in self.outputs:
            measure = output.entities.get("meas", "")
            if measure in correlations and output.entities == entities | {"meas": measure, "stat": "effect"}:
                output.metadata["Repeatability"] = correlations[measure]

    def add_clusters(
        self,
        entities: dict[str, str],
        measure: str,
        rows: list[dict[str, Any]],
        last: tuple[str, ...] = (),
        **metadata: Any,
    ) -> None:
        meaning = {
            "Description": "Connected significant places of one sign, with the position (mm) and value of each peak",
            "SignConvention": MEASURES[measure].sign,
        }
        self.outputs.append(
            Output(entities | {"meas": measure}, "clusters", ClusterTable(rows, last), meaning | metadata)
        )


def _meaning(measure: str, stat: str) -> dict[str, str]:
    known = MEASURES[measure]
    return {"Description": known.description, "Statistic": STATISTICS[stat], "SignConvention": known.sign}
