"""What the two signs of a measure mean, as the words at the ends of a colour bar."""

from gcm_bids.inference.verdicts import LAG_CHANGE
from gcm_bids.model.comparison import Comparison
from gcm_bids.registry import MEASURES

Ends = tuple[str, str]  # negative and positive
DIFFERENCE = ("negative", "positive")
DIRECTION = ("leads the seed", "follows the seed")
NO_SIGN = ("", "differs")  # of an F test


def ends_of(comparison: Comparison, measure: str | None = None) -> Ends:
    """Returns what the signs of this directed measure, or of a lag, mean in such a comparison."""
    if measure == LAG_CHANGE and comparison.within and not comparison.between:
        return "seed later", "seed earlier"
    if comparison:
        return NO_SIGN if comparison.is_f_test else DIFFERENCE
    return (MEASURES[measure].ends if measure else None) or DIRECTION
