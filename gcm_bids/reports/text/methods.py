"""The methods paragraph, put together from the sentences of the steps that ran."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from gcm_bids import __version__, notes
from gcm_bids.io.atomic import write_text
from gcm_bids.model.summaries import COHORT, GROUP_TESTS, RUNS
from gcm_bids.reports.text.phrases import median_and_range, record_title
from gcm_bids.reports.text.references import REFERENCES
from gcm_bids.reports.text.statistics import in_fewer_subjects
from gcm_bids.store.records import Record

_KEY = "@(?:" + "|".join(REFERENCES) + ")"


def methods_text(record: Record) -> tuple[str, list[str]]:
    """Returns the paragraph, and the keys of its references."""
    cited: set[str] = set()

    def cite(match: re.Match[str]) -> str:
        cited.update(keys := re.findall(r"@(\w+)", match[0]))
        return f"({'; '.join(REFERENCES[key].in_text for key in keys)})"

    sentences = [
        f"The analysis used gcm_bids {_version(record)}, which is built on Nipype [@nipype].",
        *_sample(record),
    ]
    sentences += dict.fromkeys(note.text for note in record.notes if note.kind == "methods")
    return re.sub(rf"\[{_KEY}(?:; {_KEY})*\]", cite, " ".join(sentences)), _in_order(cited)


def _version(record: Record) -> str:
    return str(record.content.get("GeneratedBy", __version__)).removeprefix("gcm_bids ")


def _sample(record: Record) -> Iterator[str]:
    """Yields what differs from subject to subject, and so cannot be among the notes that a group takes over."""
    if runs := record.summaries(RUNS):
        n_kept = sum(run["Volumes"] - run["DummyVolumes"] - len(run["CensoredVolumes"]) for run in runs)
        tr = f" at a repetition time (TR) of {runs[0]['RepetitionTime']:g} s" if runs[0]["RepetitionTime"] else ""
        volumes = notes.count(sum(run["Volumes"] for run in runs), "volume")
        yield f"The data were {notes.count(len(runs), 'run')} with {volumes}{tr}, of which {n_kept:,} were analysed."
    for cohort in record.summaries(COHORT):
        members = groups.members if (groups := record.comparison.groups) else {}
        sizes = ", ".join(f"{len(own)} {name}" for name, own in sorted(members.items()))
        yield f"The sample was {notes.count(len(cohort['Subjects']), 'subject')}{f' ({sizes})' if sizes else ''}."
        if fewer := in_fewer_subjects(record.summaries(GROUP_TESTS), len(cohort["Subjects"])):
            yield f"Not all had every measure: there were {fewer}."
        for reason, who in cohort["LeftOut"].items():
            whom = f"Each of {len(who):,} further subjects" if len(who) > 1 else "One further subject"
            yield f"{whom} was left out, since {reason}."
        quality = [own for subject, own in cohort.get("Quality", {}).items() if subject in cohort["Subjects"]]
        if quality and (trs := cohort.get("RepetitionTimes")):
            kept, tr = (
                median_and_range([own["rows_used"] or 0 for own in quality], ",.0f"),
                " or ".join(f"{s:g}" for s in trs),
            )
            yield f"Each gave {kept} volumes at a repetition time (TR) of {tr} s."
        if motion := [mm for own in quality if (mm := own["mean_fd"]) is not None]:
            yield f"Their mean framewise displacement [@power] was {median_and_range(motion, '.2f')} mm."


def _in_order(keys: Iterable[str]) -> list[str]:
    return sorted(keys, key=lambda key: REFERENCES[key].in_full)


def write_citation(out_dir: Path, records: Sequence[Record]) -> None:
    """Write a paragraph for each finished record, and the references of all, also as BibTeX."""
    lines, cited = ["# Methods"], set[str]()
    for record in (record for record in records if record.is_finished):
        paragraph, references = methods_text(record)
        lines += [f"## {_escaped(record_title(record, records))}", _escaped(paragraph)]
        cited.update(references)
    lines += ["## References", "\n".join(f"- {REFERENCES[key].in_full}" for key in _in_order(cited))]
    write_text(out_dir / "logs" / "CITATION.bib", "\n".join(REFERENCES[key].as_bibtex(key) for key in _in_order(cited)))
    write_text(out_dir / "logs" / "CITATION.md", "\n\n".join(lines) + "\n")


def _escaped(text: str) -> str:
    return re.sub(r"([<>*`\[\]\\])", r"\\\1", text)
