"""The figures of the reports, as Matplotlib figures that you can change and save.

They are as wide as one, one and a half or two columns of a journal. Matplotlib's own settings are left as they are.
"""

import os
from pathlib import Path

from matplotlib.figure import Figure

from gcm_bids import notes
from gcm_bids.api.results import StudyResults, has_entities, plainest
from gcm_bids.errors import MissingError, UsageError
from gcm_bids.io.atomic import write_bytes
from gcm_bids.io.matrices import read_matrix
from gcm_bids.io.names import file_stem
from gcm_bids.model.statistics import is_probability
from gcm_bids.registry import MEASURES
from gcm_bids.reports.blocks import pictures
from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.brain import Layer, View
from gcm_bids.reports.figures.glass import overview_figure
from gcm_bids.reports.figures.matrices import matrix_figure
from gcm_bids.reports.page import page_parts
from gcm_bids.reports.reading.matrices import facts_of
from gcm_bids.reports.text.signs import DIFFERENCE, ends_of

__all__ = ["plot_result", "report_figure", "report_figures", "save_figure"]


def report_figures(results: StudyResults, **entities: str | None) -> dict[str, Figure]:
    """Draw the figures of the group's report again, or with `sub` those of a subject's.

    Parameters
    ----------
    results : from `gcm_bids.load_results`
    **entities
        Keeps the figures whose names have these, as in `seed="FFA"`.

    Returns
    -------
    dict of Figure
        By the name of its files in the folder `figures`.

    Examples
    --------
    >>> from gcm_bids import load_results, plotting
    >>> from gcm_bids.simulate import Study, write_study
    >>> from gcm_bids.workflows import Settings, init_participant_wf
    >>> write_study("study", Study(n_subjects=1, n_volumes=60, voxel_size=12))
    >>> settings = Settings("study", "out", seed="FFA=40,-54,-14", seed_radius=12, no_report=True)
    >>> graph = init_participant_wf(settings).run()  # doctest: +ELLIPSIS
    >>> results = load_results("out")
    >>> [name.rpartition("_")[2] for name in plotting.report_figures(results, sub="01", seed=None)]
    ['desc-motion']
    """
    return {
        file_stem(own): _finished(figure) for own, figure in _drawn(results, entities) if has_entities(own, entities)
    }


def report_figure(results: StudyResults, **entities: str | None) -> Figure:
    """Draw one figure of a report again.

    Parameters
    ----------
    results : from `gcm_bids.load_results`
    **entities
        Enough of its file's name to tell it from the others, as in `desc="overview"`. Without `sub`, it is the group's.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from gcm_bids import load_results, plotting
    >>> from gcm_bids.simulate import Study, write_study
    >>> from gcm_bids.workflows import Settings, init_participant_wf
    >>> write_study("study", Study(n_subjects=1, n_volumes=60, voxel_size=12))
    >>> settings = Settings("study", "out", seed="FFA=40,-54,-14", seed_radius=12, no_report=True)
    >>> graph = init_participant_wf(settings).run()  # doctest: +ELLIPSIS
    >>> results = load_results("out")
    >>> plotting.report_figure(results, sub="01", desc="motion").axes[0].get_ylabel()
    'DVARS'
    """
    drawn = _drawn(results, entities)
    return _finished(drawn[plainest([own for own, _ in drawn], entities, "figure")][1])


def plot_result(results: StudyResults, **entities: str | None) -> Figure:
    """Draw any map or matrix. A thresholded volume in MNI space gets a glass brain.

    Parameters
    ----------
    results : from `gcm_bids.load_results`
    **entities
        As for `results.get`, as in `meas="trgc", stat="thresh"`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from gcm_bids import load_results, plotting
    >>> from gcm_bids.simulate import Study, write_study
    >>> from gcm_bids.workflows import Settings, init_participant_wf
    >>> write_study("study", Study(n_subjects=1, n_volumes=60, voxel_size=12))
    >>> settings = Settings("study", "out", seed="FFA=40,-54,-14", seed_radius=12, no_report=True)
    >>> graph = init_participant_wf(settings).run()  # doctest: +ELLIPSIS
    >>> results = load_results("out")
    >>> plotting.plot_result(results, sub="01", meas="trgc", stat="effect").texts[0].get_text()
    'trgc, effect'
    """
    found = results.file(**entities)
    own, record = found.entities, found.record
    if record is None or own["suffix"] not in ("statmap", "relmat") or is_probability(own["stat"]):
        raise UsageError(
            f"{found.paths[0].name} is no map or matrix of effects. Give meas, and stat='effect', 't' or 'thresh'."
        )
    label, measure = f"{own['meas']}, {own['stat']}", MEASURES[own["meas"]]
    with style.applied():
        if own["suffix"] == "relmat":
            names, matrix = read_matrix(found.paths[0])
            return _finished(matrix_figure(names, matrix, facts_of(record, own).networks(names), label, None))
        values, has_seed = record.geometry.read(found.paths), {"seed": own.get("seed")} in record.listed("mask")
        ends = ends_of(record.comparison, own["meas"]) if record.comparison or measure.is_directed else None
        ends = ends or (DIFFERENCE if values.min() < 0 else None)
        peaks = record.geometry.coordinates()[[values.argmin(), values.argmax()]]
        view = View(record, record.values("mask", {"seed": own["seed"]}) if has_seed else None, peaks.tolist())
        layers = [Layer(label, values, ends, is_thresholded=own["stat"] == "thresh")]
        return _finished(overview_figure(view, layers) if own["stat"] == "thresh" else view.figure(layers))


def save_figure(figure: Figure, path: str | os.PathLike[str], *, dpi: float = 300) -> None:
    """Save a figure at its size in a journal, with text that stays editable. `figure.savefig` would draw it as curves.

    Parameters
    ----------
    figure : Figure
    path : path
        Ends in .svg, .pdf or .png.
    dpi : float
        Of a PNG file, and of the brains within the others.

    Returns
    -------
    None

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from gcm_bids import plotting
    >>> figure = Figure()
    >>> label = figure.text(0.5, 0.5, "V1")
    >>> plotting.save_figure(figure, "figure.svg")
    >>> from pathlib import Path
    >>> ">V1</text>" in Path("figure.svg").read_text()
    True
    """
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in ("svg", "pdf", "png"):
        raise UsageError(f"{path} must end in .svg, .pdf or .png. For other formats, use figure.savefig.")
    write_bytes(Path(path).absolute(), style.encode(figure, kind, dpi))


def _drawn(results: StudyResults, entities: dict[str, str | None]) -> list[tuple[dict[str, str], Figure]]:
    if not (records := results.records(sub := entities.get("sub"))):
        remedy = f"There are: {notes.listing(results.subjects)}." if sub else "Run the group level, or add sub='01'."
        raise MissingError(
            f"{results.out_dir} has no results of {f'the subject {sub}' if sub else 'the group'}. {remedy}"
        )
    with style.applied():
        return [
            ((record.entities if record else {}) | picture.entities, picture.figure)
            for record, blocks in page_parts(records)
            for picture in pictures(blocks)
        ]


def _finished(figure: Figure) -> Figure:
    """Ticks take their style when they are first drawn."""
    with style.applied():
        figure.draw_without_rendering()
    return figure
