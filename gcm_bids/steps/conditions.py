"""Which volumes each analysis uses, and which series it conditions on."""

from collections.abc import Sequence

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.timeline import Timeline, count_rows
from gcm_bids.errors import DataError
from gcm_bids.model.recording import Recording, Seed
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import CONDITIONS, ConditionSummary
from gcm_bids.prepare.conditions import in_condition, resolve_types
from gcm_bids.prepare.denoise import denoise
from gcm_bids.prepare.events import regressor, trial_types
from gcm_bids.settings import Settings
from gcm_bids.settings.options import STIMULUS

_LEAST_ROWS_PER_LAG = 15


def selections(recording: Recording, settings: Settings) -> list[tuple[dict[str, str], Timeline]]:
    """Each condition's entities and volumes; without conditions, the whole scan."""
    if not settings.condition:
        return [({}, recording.timeline)]
    events = recording.events()
    known, chosen = trial_types(events), []
    for spec in settings.condition:
        types = resolve_types(spec.types, known)
        inside = [
            in_condition(run_events, types, known, span.times - settings.condition_delay, settings.condition_gap)
            for run_events, span in zip(events, recording.timeline.runs, strict=True)
        ]
        chosen.append(({"cond": spec.label}, recording.timeline.restricted(np.concatenate(inside))))
    return chosen


def check_conditions(recording: Recording, settings: Settings) -> Results[ConditionSummary]:
    """Count each condition's volumes, and refuse one that has too few."""
    results, order = Results(CONDITIONS), settings.least_order
    for spec, (_, timeline) in zip(settings.condition, selections(recording, settings), strict=True):
        rows = [count_rows(timeline.used[span.rows], order) for span in timeline.runs]
        n_blocks, needed = len(timeline.segments()), _LEAST_ROWS_PER_LAG * order + np.count_nonzero(rows)
        if sum(rows) < needed:
            raise DataError(
                f"The condition {spec.name} has {timeline.used.sum()} volumes in {notes.count(n_blocks, 'block')}, "
                f"which give {sum(rows)} rows at order {order}; at least {needed} are needed. Join trial types "
                "(--condition both=a+b), raise --condition-gap, or lower --order."
            )
        if skipped := [run.name for run, n_rows in zip(recording.runs, rows, strict=True) if not n_rows]:
            notes.warn(f"The condition {spec.name} is absent from {notes.listing(skipped)}, and uses the other runs.")
        results.summaries.append(
            ConditionSummary(
                Name=spec.label,
                Definition=spec.types,
                Volumes=int(timeline.used.sum()),
                Blocks=n_blocks,
                Runs=int(np.count_nonzero(rows)),
            )
        )
    notes.describe(
        f"The conditions {', '.join(map(str, settings.condition))} were analysed apart, in the time windows of their "
        f"trials shifted by {settings.condition_delay:g} s; trials at most {settings.condition_gap:g} s apart were "
        "merged."
    )
    return results


def convolved(recording: Recording, types: Sequence[str] | None = None) -> Array:
    """The predicted response to some trial types, or to all, denoised like the data: (n_times,)."""
    parts = []
    for run, span in zip(recording.runs, recording.timeline.runs, strict=True):
        events = run.events()
        predicted = regressor(events, trial_types([events]) if types is None else types, span.times)
        parts.append(denoise(predicted[:, None], span.keep, span.nuisance)[0][:, 0])
    return np.concatenate(parts)


def conditionings(
    recording: Recording, seeds: Sequence[Seed], settings: Settings
) -> list[tuple[dict[str, str], set[str], Array]]:
    """Nothing, then each `--given`: its entities, the names in it, and its series, (n_times, k)."""
    series = {seed.name: seed.series for seed in seeds}
    chosen = [(dict[str, str](), set[str](), np.empty((len(recording.data), 0)))]
    for text in settings.given:
        names = text.split("+")
        if not set(names) <= {*series, STIMULUS}:  # components, or an uncovered region, of which the seeds have warned
            continue
        columns = [convolved(recording) if name == STIMULUS else series[name] for name in names]
        chosen.append(({"given": "and".join(names)}, set(names), np.column_stack(columns)))
        words = [f"the {'convolved stimulus' if name == STIMULUS else 'seed ' + name}" for name in names]
        notes.describe(f"The measures were also computed given {' and '.join(words)} [@kayser].")
        notes.describe("For time reversal, the present and past of what was given were first regressed out.")
    return chosen
