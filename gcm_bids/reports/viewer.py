"""The data of a record's viewer, which templates/viewer.js shows.

nilearn's viewer takes over 2 s and 5 MB for one map at 2 mm, and names no region. This one holds all maps of a record.
"""

import base64
import gzip
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import nibabel as nib
import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.errors import GcmError
from gcm_bids.inference.pvalues import ALPHA
from gcm_bids.inference.verdicts import UNCONFIRMED
from gcm_bids.inputs.atlases.anatomy import find_anatomy
from gcm_bids.model.grid import Grid
from gcm_bids.model.keys import EffectKey
from gcm_bids.model.results import MEAN
from gcm_bids.model.surface import Surface
from gcm_bids.registry import MEASURES
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.cortex import cortex_pixels
from gcm_bids.reports.findings.clusters import cluster_findings
from gcm_bids.reports.findings.group import group_findings
from gcm_bids.reports.findings.model import WITHIN_MARGIN, Finding, Place
from gcm_bids.reports.text.phrases import capitalised, title_of
from gcm_bids.reports.text.places import clause
from gcm_bids.reports.text.signs import ends_of
from gcm_bids.store.records import Record

_MOST_PEAKS = 8
_NO_CLAIM = {UNCONFIRMED: "This does not survive time reversal.", WITHIN_MARGIN: "This is within the margin."}
Spread = Callable[[Array], str]


def viewer_data(record: Record, budget: int) -> dict[str, Any] | None:
    """Once `budget` bytes are used, further maps keep only what is significant."""
    shown = list(_tested_maps(record))
    if not shown or not (
        isinstance(geometry := record.geometry, Grid) or (isinstance(geometry, Surface) and geometry.mesh)
    ):
        return None
    if isinstance(geometry, Grid):
        columns, affine = _upright(geometry)
        mean = record.values("boldref", MEAN)
        low, high = np.percentile(mean, [1, 99])
        grey = np.interp((mean - low) / (high - low or 1), (0, 1), style.BRAIN_GREYS)[columns]
    else:
        (columns, grey), affine = (each.T[..., None] for each in cortex_pixels(geometry)), None

    def spread(values: Array) -> str:
        return _packed(np.append(values, values.dtype.type(0))[columns])

    data = {
        "shape": columns.shape,
        "affine": affine,
        "background": _packed(np.where(columns < 0, 0, np.round(63 * grey) * 4).astype(np.uint8)),
        "colours": style.SIGNED_BOLD(np.linspace(0, 1, 255), bytes=True)[:, :3].tolist(),
        **_regions(record, spread),
    }
    layers = []
    for findings in shown:
        layers.append(_layer(record, findings, spread, is_whole=budget > 0))
        budget -= len(layers[-1]["values"])
    return data | {"layers": layers}


def _tested_maps(record: Record) -> Iterator[list[Finding]]:
    """Yields the findings of each map. Of a seed, those with the firmest come first."""
    listed = [EffectKey.of(each) for each in record.listed("clusters") if MEASURES[each["meas"]].title]
    for case in dict.fromkeys(key.case for key in listed):
        measures = [key.measure for key in listed if key.case == case]
        findings = group_findings(record, case) or cluster_findings(record, case, dict.fromkeys(measures))
        for measure in dict.fromkeys(each.measure for each in findings if each.measure in measures):
            yield [each for each in findings if each.measure == measure]


def _values(record: Record, finding: Finding) -> tuple[str, Array, Array]:
    """Returns the name of what its map shows, the values, and where they are significant."""
    entities, test = finding.key.case.entities, finding.test
    if test:
        statistic = test.get("Statistic", "t")
        values, p = (record.statmap(entities, finding.measure, stat) for stat in (statistic, test["Correction"]))
        return statistic, values, p < ALPHA
    values, kept = (record.statmap(entities, finding.measure, stat) for stat in ("effect", "thresh"))
    return finding.measure, values, kept != 0


def _upright(grid: Grid) -> tuple[Array, list[list[float]]]:
    """The column of each voxel, or -1, in the brain's box with its axes to the right, front and top; and its affine."""
    image = nib.as_closest_canonical(
        nib.Nifti1Image(grid.unmask(np.arange(grid.n_columns, dtype=np.int32), -1), grid.affine)
    )
    inside = np.argwhere(np.asanyarray(image.dataobj) >= 0)
    image = image.slicer[tuple(map(slice, inside.min(axis=0).tolist(), (inside.max(axis=0) + 1).tolist()))]
    return np.asanyarray(image.dataobj), image.affine.tolist()


def _regions(record: Record, spread: Spread) -> dict[str, Any]:
    with suppress(GcmError), notes.collecting():  # the file of --labels may be gone by now
        space, subject = record.key.space, record.key.subject or None
        if anatomy := find_anatomy(record.settings.get("labels"), record.geometry, space, subject):
            return {"names": ["", *anatomy.names], "regions": spread((anatomy.numbers + 1).astype("<u2"))}
    return {"names": [""], "regions": None}


def _layer(record: Record, findings: list[Finding], spread: Spread, is_whole: bool) -> dict[str, Any]:
    case, measure = findings[0].key.case.entities, findings[0].measure
    statistic, values, is_significant = _values(record, findings[0])
    step = float(np.abs(values).max() or 1) / 127
    # In one byte for each place: 1 where it is significant, and 2 in the seed.
    marks = is_significant + 2 * (record.values("mask", {"seed": case["seed"]}) > 0)
    ends = ends_of(record.comparison, measure)
    return {
        "title": f"{title_of(case)}: {MEASURES[measure].title}{'' if is_whole else ' (only what is significant)'}",
        "statistic": statistic,
        "ends": ends,
        "step": step,
        "values": spread(np.round(values * (is_significant | is_whole) / step).astype(np.int8)),
        "marks": spread(marks.astype(np.uint8)),
        "peaks": [
            {"number": place.cluster, "name": place.target, "mm": place.peak_mm, "says": _says(finding, place)}
            for finding in findings
            for place in finding.places
            if record.geometry.is_grid
        ][:_MOST_PEAKS],
    }


def _says(finding: Finding, place: Place) -> str:
    return _NO_CLAIM.get(finding.kind) or f"{capitalised(clause(finding, place))}."


def _packed(volume: Array) -> str:
    return base64.b64encode(gzip.compress(volume.tobytes("F"), 3, mtime=0)).decode()
