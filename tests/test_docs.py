import doctest
import re
import shlex
from pathlib import Path

import pytest

from gcm_bids.cli.parser import build_parser
from gcm_bids.settings import Settings, options

CHECKOUT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    "page", [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))], ids=lambda page: page.stem
)
def test_links_lead_somewhere_commands_parse_and_examples_run(page):
    text = page.read_text(encoding="utf-8").replace("\\\n", "")
    assert all((page.parent / target).is_file() for target in re.findall(r"\]\((.+?)\)", text))
    for line in re.findall(r"^    gcm_bids ([a-z].*)", text, re.MULTILINE):
        typed = vars(build_parser().parse(shlex.split(line)))
        del typed["analysis_level"]
        Settings(**typed).check_methods()
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, {})


def test_the_settings_example():
    assert doctest.testmod(options) == (0, 1)
