"""The methods paragraph, put together from the sentences of the steps that ran."""

import re
from collections.abc import Iterable
from pathlib import Path

from gcm_bids import __version__
from gcm_bids.io.analysis import find_analyses
from gcm_bids.io.atomic import write_text
from gcm_bids.notes import Note
from gcm_bids.reports.blocks import analysis_title
from gcm_bids.reports.references import REFERENCES

_KEY = "@(?:" + "|".join(REFERENCES) + ")"


def methods_text(notes: Iterable[Note]) -> tuple[str, list[str]]:
    """The paragraph and its references."""
    cited: set[str] = set()

    def cite(match: re.Match[str]) -> str:
        entries = [REFERENCES[key] for key in re.findall(r"@(\w+)", match[0])]
        cited.update(full for _, full in entries)
        return f"({'; '.join(short for short, _ in entries)})"

    sentences = [f"The analysis used gcm_bids {__version__}, which is built on Nipype [@nipype]."]
    sentences += dict.fromkeys(note.text for note in notes if note.kind == "methods")
    return re.sub(rf"\[{_KEY}(?:; {_KEY})*\]", cite, " ".join(sentences)), sorted(cited)


def write_citation(out_dir: Path, owner: str) -> None:
    """A paragraph for each of `owner`'s analyses, and the references of all."""
    lines, cited = ["# Methods"], set[str]()
    for analysis in (analysis for analysis in find_analyses(out_dir, owner) if analysis.is_finished):
        paragraph, references = methods_text(analysis.notes)
        lines += [f"## {_escaped(analysis_title(analysis))}", _escaped(paragraph)]
        cited.update(references)
    lines += ["## References", "\n".join(f"- {reference}" for reference in sorted(cited))]
    write_text(out_dir / "logs" / "CITATION.md", "\n\n".join(lines) + "\n")


def _escaped(text: str) -> str:
    return re.sub(r"([<>*`\[\]\\])", r"\\\1", text)
