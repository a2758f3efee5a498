"""How a method declares itself and its measures. `--help` reads these, so nothing here may load NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Literal

_LEADING = "Positive: the seed leads, so this place follows the seed. Negative: this place leads the seed."
_UNSIGNED = "Never negative; larger means stronger."


@dataclass(frozen=True)
class Measure:
    description: str
    is_directed: bool = True  # zero when nothing leads, so a group can test it against zero
    is_testable: bool = True  # False where its mean is not zero even between independent series
    is_effect: bool = True  # False for what is not compared between conditions or subjects
    title: str = ""  # with one, reports of differences and groups show it; without, they fold it away
    is_lag: bool = False  # it changes sign when time is reversed, so unequal noise cannot fake it
    confirmed_by: str | None = None  # its time-reversed form
    rests_on: str | None = None  # it means nothing where that measure is not significant
    unit: str = ""
    ends: tuple[str, str] | None = None  # for a change of a link, which gets no verdict: negative and positive
    own_sign: str = ""  # what its sign means, if that is not a direction
    transpose_of: str | None = None  # as a matrix, it is that measure's with rows and columns swapped
    is_one_way: bool = False  # as a matrix, a pair's two cells are two links, each from its row to its column
    link_title: str = ""  # its title as a matrix, where `title` speaks of a seed
    clauses: tuple[str, str] | None = None  # what a negative and a positive mean say of {source} and {target}
    needs_both_sides: bool = False  # only a contrast has it: a scan keeps one side's file, and `sides.py` joins two

    @property
    def is_lead(self) -> bool:
        """Whether its sign says which end leads."""
        return self.is_directed and not self.ends and not self.needs_both_sides

    @property
    def is_antisymmetric(self) -> bool:
        """Whether, as a matrix, a pair's one cell is the negative of its other."""
        return self.is_directed and not self.is_one_way

    def title_as(self, *, is_map: bool) -> str:
        return self.title if is_map else self.link_title or self.title

    def ends_in_words(self, source: str, target: str) -> str:
        """Returns, for example, `from V1 to PFC`. The `source` is a map's seed, or a matrix's row."""
        if self.transpose_of:
            source, target = target, source
        has_a_way = self.is_directed or self.is_one_way or self.transpose_of or self.unit
        return f"from {source} to {target}" if has_a_way else f"for {source} and {target}"

    @property
    def sign(self) -> str:
        return self.own_sign or (_LEADING if self.is_directed else _UNSIGNED)


@dataclass(frozen=True)
class Method:
    """The rest of it is in `methods/<name>/`: `analysis.py` has `analyse`, and `section.py` has `section`.

    Where it needs more at the group level, `group.py` has `HOOKS`, and `group_section.py` has `SECTION`.
    """

    name: str
    per: Literal["seed", "network"]  # what one result is about
    measures: Mapping[str, Measure] = field(default_factory=dict)  # those that it adds, the most trusted first
    options: tuple[str, ...] = ()  # the fields of Settings that it reads, besides those of `all_options`
    needs: Literal["series", "image", "grid", "diffusion"] = "series"  # an image is a grid or a surface
    needs_unsmoothed: bool = False
    has_networks: bool = False  # beside its maps, it gives matrices for an atlas
    finds_regions: bool = False  # anew in each scan; their `seg` is the method's name, and their links are not pooled
    node: str = ""  # the name of its step in the graph, if that is not the method's own
    follow_up: str | None = None  # a module whose `analyse` also gets this method's results
    beside: tuple[str, ...] = ()  # nobody chooses it: it has the cases of these methods, wherever a contrast may follow

    @property
    def all_options(self) -> tuple[str, ...]:
        if self.needs == "diffusion":
            return self.options
        conditioning = ("given",) if self.per == "seed" else ()
        return (*self.options, *conditioning, "condition", "condition_delay", "condition_gap", "fdr", "random_seed")

    def module(self, name: str) -> ModuleType:
        return import_module(f"gcm_bids.methods.{self.name}.{name}")

    def has_module(self, name: str) -> bool:
        return find_spec(f"gcm_bids.methods.{self.name}.{name}") is not None
