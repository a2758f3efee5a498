"""The node that writes a subject's differences between conditions, tasks or sessions."""

import numpy as np
from nipype.interfaces.base import File, InputMultiObject, traits

from gcm_bids import notes
from gcm_bids.errors import DataError
from gcm_bids.interfaces.base import Step, StepInputs
from gcm_bids.interfaces.common_mask import add_common_mask
from gcm_bids.interfaces.unequal_sides import warn_of_moved_seeds, warn_of_unequal_orders
from gcm_bids.io.agreement import require_same_making
from gcm_bids.io.analysis import COHERENT, find_analyses, owner_of
from gcm_bids.io.contrast import Contrast
from gcm_bids.io.effects import Term, effect_terms, sum_maps, sum_matrices
from gcm_bids.io.geometry import Geometry
from gcm_bids.io.publishing import publish
from gcm_bids.io.results import Results
from gcm_bids.measures.catalogue import difference_sign


class _WriteContrastInputs(StepInputs):
    contrast = traits.Instance(Contrast, mandatory=True)
    entities = traits.Dict(mandatory=True, desc="those of the difference")
    written = InputMultiObject(File(exists=True), desc="makes the node wait for the outputs")


class WriteContrast(Step):
    """Subtract one finished result from another."""

    input_spec = _WriteContrastInputs
    _always_run = True

    def compute(self) -> str:
        contrast, entities, settings = self.inputs.contrast, dict(self.inputs.entities), self.inputs.settings
        analyses = [
            analysis
            for analysis in find_analyses(settings.out_dir, owner_of(entities))
            if analysis.is_finished and "contrast" not in analysis.entities and contrast.involves(analysis.entities)
            if contrast.replacing(analysis.entities) == entities
        ]
        differences = effect_terms(analyses, contrast)
        if not differences:
            raise DataError(
                f"The two sides of {contrast} have no result in common. Give both the same seeds and methods."
            )
        require_same_making(analyses)
        warn_of_moved_seeds(analyses)
        notes.add(note for analysis in analyses for note in analysis.notes if note.kind == "methods")
        notes.describe(f"The difference {contrast} was taken within each subject.")
        results = Results("contrast")
        geometry = add_common_mask(results, [analyses])
        sign = difference_sign(contrast)
        for key, terms in differences.items():
            warn_of_unequal_orders(terms)
            if key.suffix == "statmap":
                results.add_statmap(key.entities, key.measure, "effect", sum_maps(terms, geometry), SignConvention=sign)
                if key.measure == "coh":
                    _add_coherent_mask(results, key.entities, terms, geometry)
            else:
                results.add_relmat(key.entities, key.measure, "effect", *sum_matrices(terms), SignConvention=sign)
            results.summaries.append({"Entities": key.entities, "Suffix": key.suffix, "Measure": key.measure})
        shared = {
            "Sources": [f"bids::{analysis.name}" for analysis in analyses],
            "SourceDigests": {analysis.name: analysis.digest for analysis in analyses},
            "Comparison": str(contrast),
            "Space": analyses[0].content["Space"],
            "Settings": settings.of_level("participant"),
        }
        return str(publish(settings.out_dir, entities, "func", geometry, [results], shared))


def _add_coherent_mask(results: Results, entities: dict[str, str], terms: list[Term], geometry: Geometry) -> None:
    sides = [term.read(geometry, stat="thresh") > 0 for term in terms]
    results.add_map(
        entities | COHERENT,
        "mask",
        np.all(sides, axis=0),
        Description="Where coherence is significant on both sides. Elsewhere, a difference in delay is noise.",
    )
