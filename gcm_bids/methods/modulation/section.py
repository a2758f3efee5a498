"""The section of `--modulator`."""

from collections.abc import Iterator, Mapping

from gcm_bids.core.arrays import Array
from gcm_bids.methods.modulation import METHOD
from gcm_bids.methods.modulation.summary import MODULATION
from gcm_bids.model.keys import CaseKey
from gcm_bids.reports.blocks import Block, Heading, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer
from gcm_bids.reports.figures.matrices import matrices_figure
from gcm_bids.reports.reading.matrices import load_matrix
from gcm_bids.reports.sections.networks import figure_entities
from gcm_bids.reports.sections.repeatability import subject_repeatability
from gcm_bids.reports.sections.scan import around_seed
from gcm_bids.reports.text.phrases import title_of
from gcm_bids.store.records import Record

LEAKS = "Slow sampling leaks a change into the other direction, so name a direction only where moddiff agrees."


def section(record: Record) -> Iterator[Block]:
    for summary in record.summaries(MODULATION):
        entities = summary["Entities"]
        yield Heading(f"Modulation. {title_of(entities)}", "Untested in one subject")
        yield Paragraph(f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows.")
        if not CaseKey.of(entities).is_map:
            yield modulation_caveat(summary["SeedVarianceRatio"], "the least steady region")
            yield modulation_matrices(record, CaseKey.of(entities), {})
            yield from subject_repeatability(record, entities, "relmat", "modseed2vox")
            continue
        yield modulation_caveat(summary["SeedVarianceRatio"])
        layers = [
            Layer(f"{name}: {measure.title}", record.statmap(entities, name, "effect"), measure.ends)
            for name, measure in METHOD.measures.items()
        ]
        caption = (
            "The change of each coefficient for one standard deviation of the modulator. The group level tests it."
        )
        yield Picture(entities | {"desc": "modulation"}, around_seed(record, entities).figure(layers), caption)
        yield from subject_repeatability(record, entities, "statmap", "modseed2vox")


def modulation_matrices(record: Record, case: CaseKey, is_found: Mapping[str, Array]) -> Picture:
    names = load_matrix(record, case.entities, "modseed2vox", "effect")[0]
    panels = [(measure, is_found.get(measure)) for measure in ("modseed2vox", "moddiff")]
    caption = (
        "Left: the change of the link from each row to each column, for one standard deviation of the modulator. "
        "Right: that, minus the change of the link back."
    )
    caption += f" Both are compared: {record.comparison}." if record.comparison else ""
    return Picture(figure_entities(case, "matrices"), matrices_figure(record, case.entities, panels, names), caption)


def modulation_caveat(variance_ratio: float, whose: str = "the seed") -> Paragraph:
    return Paragraph(
        f"Where the modulator is high, {whose} is {variance_ratio:.2f} times as variable (in variance) as where it is "
        f"low. Far from 1, measurement noise can turn that into a change of coupling. {LEAKS}",
        is_caveat=True,
    )
