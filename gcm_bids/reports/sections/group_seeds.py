"""What the group level offers the participant level: seeds from its GLM, and its components."""

from collections.abc import Iterator

import numpy as np

from gcm_bids import notes
from gcm_bids.model.results import GROUP_COMPONENTS
from gcm_bids.model.summaries import GroupSeed
from gcm_bids.reports.blocks import Block, Folded, Heading, Paragraph, Picture
from gcm_bids.reports.figures.brain import DIFFERENCE, Layer, View
from gcm_bids.store.records import Record

_MOST_COMPONENTS = 20


def group_seed(record: Record, seed: GroupSeed) -> Block:
    name, entities, centre = seed["Name"], {"seed": seed["Name"]}, seed["Centre"]
    t = record.statmap(entities, "glm", "t") * (record.statmap(entities, "glm", "qparam") < record.settings["fdr"])
    mask = record.values("mask", entities | {"desc": "group"}) if seed["Size"] else None
    figure = View(record, mask, [centre] if centre else []).figure(
        [Layer("t of the group's GLM, significant", t, None, is_thresholded=True)]
    )
    where = " at ({:g}, {:g}, {:g})".format(*centre) if centre else ""
    text = f"In the search region, the contrast peaks{where} with t = {seed['PeakT']:.1f}."
    blocks: list[Block] = [Picture(entities | {"desc": "glm"}, figure, text)]
    if not seed["Size"]:
        blocks.append(Paragraph("That is not significant, so there is no group seed."))
    elif not record.geometry.names():
        group, search = (_path(record, "mask", entities | {"desc": desc}) for desc in ("group", "search"))
        size = notes.count(seed["Size"], record.geometry.unit)
        blocks.append(
            Paragraph(
                f"For one seed of {size} in everyone, run the participant level with --seed {name}group={group}. For "
                f"each subject's own peak in that cluster, add --seed-within {name}={search}."
            )
        )
    return Folded(f"Seed {name} from the GLM over all subjects", blocks)


def group_components(record: Record) -> Iterator[Block]:
    maps = record.geometry.read_maps(record.paths("components", GROUP_COMPONENTS))
    yield Heading("Group ICA", notes.count(len(maps), "component"))
    yield Paragraph(
        "To test the links between these, run the participant level with --method network --atlas "
        f"{_path(record, 'components', GROUP_COMPONENTS)}, and then the group level."
    )
    layers = [
        Layer(f"IC{number:02d}", np.where(np.abs(z) > 2.5, z, 0), DIFFERENCE, is_thresholded=True)
        for number, z in enumerate(maps[:_MOST_COMPONENTS], start=1)
    ]
    picture = Picture(GROUP_COMPONENTS, View(record).figure(layers), "At |z| > 2.5, the strongest first.")
    yield Folded(f"The first {notes.count(len(layers), 'component')}", [picture])


def _path(record: Record, suffix: str, entities: dict[str, str]) -> str:
    path = record.paths(suffix, entities)[0].relative_to(record.out_dir).as_posix()
    return f"OUT_DIR/{path.replace('_hemi-L_', '_hemi-{hemi}_')}"
