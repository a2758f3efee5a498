"""The seeds that the group's GLM offers the participant level."""

from gcm_bids import notes
from gcm_bids.model.summaries import GroupSeed
from gcm_bids.reports.blocks import Block, Folded, Paragraph, Picture
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.store.records import Record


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
        group, search = (path_in_words(record, "mask", entities | {"desc": desc}) for desc in ("group", "search"))
        size = notes.count(seed["Size"], record.geometry.unit)
        blocks.append(
            Paragraph(
                f"For one seed of {size} in everyone, run the participant level with --seed {name}group={group}. For "
                f"each subject's own peak in that cluster, add --seed-within {name}={search}."
            )
        )
    return Folded(f"Seed {name} from the GLM over all subjects", blocks)


def path_in_words(record: Record, suffix: str, entities: dict[str, str]) -> str:
    """Returns the file as an option of the participant level would name it."""
    path = record.paths(suffix, entities)[0].relative_to(record.out_dir).as_posix()
    return f"OUT_DIR/{path.replace('_hemi-L_', '_hemi-{hemi}_')}"
