"""Groups whose results differ in how much they vary."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.regression import remove
from gcm_bids.errors import DataError
from gcm_bids.group.planning.variables import SubjectVariables
from gcm_bids.inference.design import Design
from gcm_bids.inference.statistics import parametric_test
from gcm_bids.model.comparison import Groups

_MOST_COLUMNS = 2000
_SURE = 0.01  # lower than usual, since a report has many results
_UNDERSTATED, _UNEQUAL = 1.1, 4  # ratios of variances, beyond which the error rates of docs/validation.md pass 7 %


def doubt_pooled_variance(values: Array, subjects: list[str], variables: SubjectVariables, design: Design) -> None:
    """Relabelling takes one variance for all. That fails if a smaller group varies more, or an equal one far more."""
    if not isinstance(groups := variables.tested, Groups) or design.kinds is None or design.pooling is not None:
        return
    residuals = remove(design.columns, design.without_nuisance(values[:, :: values.shape[1] // _MOST_COLUMNS + 1]))
    residuals = residuals[:, residuals.any(axis=0)]
    if not residuals.size:
        return
    numbers = np.array([groups.values[subject] for subject in subjects], int)
    sizes = np.bincount(numbers)[numbers]
    squares = (residuals**2 / (residuals**2).mean(axis=0)).mean(axis=1) * sizes / np.maximum(sizes - 1, 1)
    variances, weights = np.bincount(numbers, squares) / np.bincount(numbers), design.weights**2
    understated = (weights @ squares / weights.sum(axis=1)).max() / squares.mean()
    if understated < (0.95 if variances.max() >= _UNEQUAL * variances.min() else _UNDERSTATED):
        return
    with suppress(DataError):  # groups too small for their own variances are too small to tell, too
        unequal = replace(variables, unequal_variances=True).design(subjects)
        if parametric_test(np.log(squares + 1e-12)[:, None], unequal, "both")[1][0] < _SURE:
            noisiest = groups.names[-1 - variances.argmax()]
            notes.doubt(
                f"the results vary most in the group {noisiest}, and with groups of these sizes that makes p too "
                "small. Add --unequal-variances."
            )
