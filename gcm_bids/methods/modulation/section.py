"""The section of `--modulator`."""

from collections.abc import Iterator

from gcm_bids.methods.modulation import METHOD
from gcm_bids.methods.modulation.summary import MODULATION
from gcm_bids.reports.blocks import Block, Heading, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer
from gcm_bids.reports.sections.repeatability import subject_repeatability
from gcm_bids.reports.sections.scan import around_seed
from gcm_bids.reports.text.phrases import title_of
from gcm_bids.store.records import Record


def section(record: Record) -> Iterator[Block]:
    for summary in record.summaries(MODULATION):
        entities = summary["Entities"]
        yield Heading(f"Modulation. {title_of(entities)}", "Untested in one subject")
        yield Paragraph(f"Order {summary['Order']}, fitted on {summary['RowsUsed']:,} rows.")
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


def modulation_caveat(variance_ratio: float) -> Paragraph:
    return Paragraph(
        f"Where the modulator is high, the seed is {variance_ratio:.2f} times as variable (in variance) as where it is "
        "low. Far from 1, measurement noise can turn that into a change of coupling. Slow sampling also leaks a change "
        "into the other direction, so name a direction only where moddiff agrees.",
        is_caveat=True,
    )
