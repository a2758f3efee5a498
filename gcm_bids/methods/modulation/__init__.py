"""Links that change with a task or with a third region."""

from gcm_bids.declarations import Measure, Method

_SIGN = "Positive: the coefficient rises with the modulator, which strengthens a positive link."
_ENDS = "falls with it", "rises with it"


def _changes(link: str) -> tuple[str, str]:
    return f"{link} fell with the modulator", f"{link} rose with the modulator"


METHOD = Method(
    name="modulation",
    node="modulation_maps",
    per="seed",
    options=("order", "modulator", "atlas"),
    has_networks=True,
    measures={
        "modseed2vox": Measure(
            "Change of the seed's coefficient on this place, for each SD of the modulator",
            title="change of the link from the seed",
            link_title="change of each link",
            is_one_way=True,
            clauses=_changes("the link from {source} to {target}"),
            own_sign=_SIGN,
            ends=_ENDS,
        ),
        "modvox2seed": Measure(
            "Change of this place's coefficient on the seed, for each SD of the modulator",
            title="change of the link to the seed",
            transpose_of="modseed2vox",
            is_one_way=True,
            clauses=_changes("the link from {target} to {source}"),
            own_sign=_SIGN,
            ends=_ENDS,
        ),
        "moddiff": Measure(
            "modseed2vox minus modvox2seed",
            title="which direction changes more",
            own_sign="Positive: the link from the seed rises more than the link to it.",
            ends=("more to the seed", "more from the seed"),
            clauses=(
                "the link from {target} to {source} rose more, or fell less, than the one back",
                "the link from {source} to {target} rose more, or fell less, than the one back",
            ),
        ),
    },
)
