"""The section on event-related responses."""

from collections.abc import Iterator

import numpy as np

from gcm_bids.io.tables import as_typed, read_table
from gcm_bids.methods.gcm.summary import RESPONSES
from gcm_bids.reports.blocks import Block, Heading, Listing, Picture
from gcm_bids.reports.figures import style
from gcm_bids.store.records import Record

_COLOURS = {"source": style.LEADS, "seed": style.SEED, "target": style.FOLLOWS}
_LABELS = {"source": "lowest trgc", "seed": "seed", "target": "highest trgc"}


def responses_section(record: Record) -> Iterator[Block]:
    for summary in record.summaries(RESPONSES):
        entities = {"seed": summary["Seed"]}
        table = read_table(record.paths("responses", entities)[0])
        types, regions = np.array(table.texts("trial_type")), np.array(table.texts("region"))
        names = list(dict.fromkeys(types))
        n_columns, n_rows = min(len(names), 4), -(-len(names) // 4)
        figure = style.new_figure(0.4 + 2.2 * n_rows, min(style.WIDTH, 2 + 3 * n_columns))
        numbers = np.array([table.numbers(column) for column in ("time", "response", "standard_error")])
        for index, name in enumerate(names):
            axes = figure.add_subplot(n_rows, n_columns, index + 1, sharey=figure.axes[0] if index else None)
            axes.axhline(0, color=style.GREY, linewidth=0.6)
            for region in (region for region in _COLOURS if region in regions):
                axes.errorbar(
                    *numbers[:, (types == name) & (regions == region)],
                    color=_COLOURS[region],
                    label=_LABELS[region],
                    elinewidth=0.7,
                )
            axes.set(title=as_typed(name), xlabel="seconds after onset", ylabel="" if index % 4 else "image units")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper left", ncols=3)
        yield Heading(f"Event-related responses. Seed {summary['Seed']}")
        yield Picture(
            entities | {"desc": "responses"},
            figure,
            "Deconvolved responses with standard errors, of the seed and of the places with the strongest trgc of "
            "each sign, significant or not. If the events drive all three, a real source (lowest trgc) rises first, "
            "and a real target last.",
        )

        if entities in record.listed("latencies"):
            yield from _latencies(record, entities)


def _latencies(record: Record, entities: dict[str, str]) -> Iterator[Listing]:
    columns = read_table(record.paths("latencies", entities)[0]).columns.values()
    rows = [
        [
            as_typed(name),
            _LABELS[region],
            *(a if a == "n/a" else f"{float(a):.1f} ± {float(b):.1f}" for a, b in (times[:2], times[2:])),
        ]
        for name, region, *times in zip(*columns, strict=True)
        if times[2] != "n/a"
    ]
    if rows:
        caption = "With standard errors, for the clear responses. Blood flow shifts these by as much as neurons do."
        yield Listing(["Trial type", "Region", "Onset (s)", "Time to peak (s)"], rows, caption)
