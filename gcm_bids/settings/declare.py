"""How an option is declared. The parser, the settings file and the checks all read this."""

from dataclasses import dataclass, field
from typing import Any, Literal

from gcm_bids.errors import UsageError
from gcm_bids.settings.values import Converter


@dataclass(frozen=True)
class Section:
    title: str
    levels: tuple[str, ...]
    changes_effects: bool = False  # subjects can be pooled only if they agree on such options


@dataclass(frozen=True)
class Option:
    section: Section
    convert: Converter
    metavar: str  # empty for a switch
    help: str
    many: Literal["", "list", "repeat"] = ""
    short: str = ""
    bare: str | None = None  # the value of the flag when it stands alone
    changes_effects: bool = False  # although its section does not
    further_levels: tuple[str, ...] = ()  # besides those of its section

    @property
    def levels(self) -> tuple[str, ...]:
        return (*self.section.levels, *self.further_levels)

    def checked(self, name: str, value: Any) -> Any:
        try:
            if not self.many:
                return self.convert(value)
            items = value if isinstance(value, list | tuple) else [value]
            return tuple(dict.fromkeys(map(self.convert, items)))
        except ValueError as error:
            raise UsageError(f"{flag(name)}: {error}.") from None


def option(default: Any, section: Section, convert: Converter, metavar: str, help: str, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(section, convert, metavar, help, **more)})


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
