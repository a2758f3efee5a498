"""Running the validation studies, and writing their table and figures."""

from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

from gcm_bids.io.atomic import write_bytes, write_text
from gcm_bids.io.tables import encode_table
from gcm_bids.reports.blocks import Block, Heading, Listing, Picture
from gcm_bids.reports.figures import style
from gcm_bids.reports.page import render
from gcm_bids.validation.findings import Effort, Finding

HEADER = ("Claim", "Measured", "Holds")


def as_row(finding: Finding) -> list[str]:
    return [finding.claim, finding.measured, "yes" if finding.holds else "no"]


def validate(studies: Sequence[str], out_dir: Path, effort: Effort) -> Iterator[tuple[str, list[Finding]]]:
    """Yields each study's title and findings as it ends; the page and the table are written last."""
    blocks: list[Block] = []
    rows = []
    for name in studies:
        module = import_module(f"gcm_bids.validation.{name}")
        with style.applied():
            evidence = list(module.run(effort))
        findings = [item for item in evidence if isinstance(item, Finding)]
        pictures = [item for item in evidence if isinstance(item, Picture)]
        for picture in pictures:
            for extension, content in picture.files.items():
                write_bytes(out_dir / f"{name}-{picture.entities['desc']}{extension}", content)
        blocks += [Heading(str(module.__doc__)), Listing(HEADER, list(map(as_row, findings))), *pictures]
        rows += [[name, *as_row(finding)] for finding in findings]
        yield str(module.__doc__), findings
    write_bytes(out_dir / "validation.tsv", encode_table(["study", *map(str.lower, HEADER)], rows))
    title = "The papers' simulations" + (", with few runs" if effort.quick else "")
    write_text(out_dir / "validation.html", render("validation", [{"title": title, "blocks": blocks}]))
