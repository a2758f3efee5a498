"""The syntax of `--condition NAME[=TYPE+TYPE…]`."""

from dataclasses import dataclass
from typing import Any

from gcm_bids.settings import values


@dataclass(frozen=True)
class ConditionSpec:
    name: str
    types: str  # as typed, because a trial type may hold a plus itself

    @property
    def label(self) -> str:
        return values.as_label(self.name)

    def __str__(self) -> str:
        return self.name if self.types == self.name else f"{self.name}={self.types}"


def parse_condition(value: Any) -> ConditionSpec:
    if isinstance(value, ConditionSpec):
        return value
    text = values.text(value)
    name, equals, types = text[1:].partition("=")  # a trial type may begin with an equals sign
    spec = ConditionSpec((text[0] + name).strip(), types.strip()) if equals else ConditionSpec(text, text)
    if not spec.label or not spec.types:
        raise ValueError(f"expected a trial type, or a name of letters and digits as in both=face+house; got {value!r}")
    return spec
