"""Who is in a cohort: the summary that the report's first section and its methods text are made from."""

from gcm_bids.group.checks import check_cohort
from gcm_bids.group.checks.confounds import differences_in_words
from gcm_bids.group.checks.seeds import seed_spread
from gcm_bids.group.checks.subjects import subjects_by_reason
from gcm_bids.group.planning.cohort import Cohort
from gcm_bids.group.planning.quality import quality_of
from gcm_bids.group.stats.methods_text import blocks_in_words, describe_sources
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import COHORT, CohortSummary
from gcm_bids.settings import Settings
from gcm_bids.store.records import Record


def describe_cohort(cohort: Cohort, settings: Settings) -> Results[CohortSummary]:
    """Returns that summary, and runs the checks of the cohort."""
    by_subject, variables = cohort.read_records(settings.out_dir), cohort.variables
    records = [record for own in by_subject.values() for record in own]
    check_cohort(cohort, by_subject, settings)
    describe_sources(cohort.contrast, by_subject)
    summary = CohortSummary(
        Subjects=list(by_subject),
        Sessions=sorted({record.key.session for record in records if record.key.session}),
        LeftOut=subjects_by_reason(cohort.left_out),
        Quality=variables.quality,
        RepetitionTimes=sorted({tr for record in records if (tr := record.content.get("RepetitionTime"))}),
        Blocks=blocks_in_words(cohort),
        Columns=variables.in_words(cohort.subjects),
        Differing=_differing(cohort, records),
        Seeds=[spread for name in cohort.seeds if (spread := seed_spread(name, by_subject))],
    )
    return Results(COHORT, summaries=[summary])


def _differing(cohort: Cohort, records: list[Record]) -> dict[str, str]:
    """Returns how the subjects differ, by column of qc.tsv. Of several seeds, each has its own entries."""
    differing = differences_in_words(quality_of(records))
    for seed in cohort.seeds if len(cohort.seeds) > 1 else ():
        own = (record.only([each.name for each in record.results if each.case.seed == seed]) for record in records)
        words = differences_in_words(quality_of(record for record in own if record.units))
        differing |= {f"{column} of {seed}": text for column, text in words.items() if column.startswith("seed_")}
    return differing
