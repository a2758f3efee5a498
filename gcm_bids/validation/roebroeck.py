"""Roebroeck's 2006 thesis, chapter 1: the power and the error rates of the Granger difference."""

from itertools import product

import numpy as np

from gcm_bids.core.arrays import Array
from gcm_bids.core.windows import Windows
from gcm_bids.inference.pvalues import fdr_q, pooled_p
from gcm_bids.measures.geweke import granger_runs
from gcm_bids.measures.model_checks import order_criteria
from gcm_bids.reports.blocks import Picture
from gcm_bids.reports.figures import style
from gcm_bids.simulate import simulate_bold
from gcm_bids.simulate.experiment import Rates, dgc_with_null, pair
from gcm_bids.validation.findings import Effort, Evidence, Finding, percent, series_of

_DURATION = 100.0
_STRENGTHS, _DELAYS, _TRS = (0.1, 0.3, 0.5), (0.0, 0.05, 0.1), (0.25, 0.5, 1.0)


def run(effort: Effort) -> Evidence:
    n_runs = effort.runs(5000, 600)
    figure = style.new_figure(2.8)
    for tr, axes in zip((0.5, 1.0), figure.subplots(1, 2), strict=True):
        linked, unlinked = (_simulate(strength, 0.05, tr, n_runs) for strength in (0.3, 0))
        (observed, null), (absent, absent_null) = _differences(linked), _differences(unlinked)
        orders = _orders(linked)
        if tr == 0.5:
            rates = Rates.of(observed, pooled_p(np.abs(observed), np.abs(null)))
            yield Finding(
                "I = 0.3, D = 50 ms, TR 0.5 s: about 99 % of differences are significantly positive",
                percent(rates.found),
                rates.found >= 0.98,
            )
            yield Finding("Under 1 % are significantly negative", percent(rates.reversed), rates.reversed < 0.01)
            yield _single_term(linked)
            yield Finding(
                "The selected order peaks at 2 at TR 0.5 s",
                _order_shares(orders),
                bool(np.bincount(orders).argmax() == 2),
            )
        else:
            yield Finding(
                "The selected order is almost always 1 at TR 1 s",
                _order_shares(orders),
                bool(np.mean(orders == 1) > 0.9),
            )
        found = fdr_q(pooled_p(np.abs(np.r_[observed, absent]), np.abs(np.r_[null, absent_null]))) < 0.05
        fdr = found[n_runs:].sum() / max(int(found.sum()), 1)
        yield Finding(f"The false discovery rate stays under 5 % at TR {tr:g} s", percent(fdr), bool(fdr <= 0.05))
        for values, label, colour in ((absent, "I = 0", style.GREY), (observed, "I = 0.3", style.FOLLOWS)):
            axes.hist(values, np.linspace(-0.2, 0.5, 70), color=colour, alpha=0.7, label=label)
        axes.set(title=f"TR {tr:g} s", xlabel="x→y minus y→x", ylabel="runs")
        axes.legend()
    yield Picture({"desc": "differences"}, figure, "Figure 2C and D of the chapter, at D = 50 ms.")
    yield from _power_surfaces(effort.runs(1000, 80))


def _simulate(strength: float, delay: float, tr: float, n_runs: int) -> Array:
    random_state = np.random.default_rng([round(1000 * value) for value in (strength, delay, tr)])
    return simulate_bold(
        pair(strength, delay), tr=tr, n_volumes=round(_DURATION / tr), n_runs=n_runs, random_state=random_state
    )


def _orders(runs: Array) -> Array:
    """The order that Schwarz's criterion selects in each run."""
    windows, nothing = Windows.over(runs.shape[1], 6), np.empty((runs.shape[1], 0))
    parts = np.array_split(runs, len(runs) // 500 + 1)
    return np.concatenate(
        [order_criteria(windows, p[..., 0].T, p[..., 1].T, nothing)["bic"].argmin(axis=0) + 1 for p in parts]
    )


def _order_shares(orders: Array) -> str:
    return ", ".join(f"order {order} in {percent(np.mean(orders == order))}" for order in (1, 2, 3))


def _differences(runs: Array) -> tuple[Array, Array]:
    """Observed and null differences, each run at its own selected order."""
    orders = _orders(runs)
    by_order = {order: np.array(dgc_with_null(runs, int(order))) for order in np.unique(orders)}
    observed, null = np.array([by_order[order][:, index] for index, order in enumerate(orders)]).T
    return observed, null


def _single_term(runs: Array) -> Finding:
    x, y = runs[..., 0], runs[..., 1]
    p = pooled_p(granger_runs(x, y, 2).y_to_x, granger_runs(x, np.roll(y, 1, axis=0), 2).y_to_x)
    share = float(np.mean(p < 0.05))
    return Finding("Tested alone, the absent y→x is significant far more often than 5 %", percent(share), share > 0.1)


def _power_surfaces(n_runs: int) -> Evidence:
    power = np.empty((len(_STRENGTHS), len(_DELAYS), len(_TRS)))
    for index, cell in enumerate(product(_STRENGTHS, _DELAYS, _TRS)):
        observed, null = _differences(_simulate(*cell, n_runs))
        power.flat[index] = Rates.of(observed, pooled_p(np.abs(observed), np.abs(null))).found
    for axis, (claim, slope) in enumerate(
        [
            ("rises with strength (0.1, 0.3, 0.5)", 1),
            ("rises with delay (0, 50, 100 ms)", 1),
            ("falls with TR (0.25, 0.5, 1 s)", -1),
        ]
    ):
        means = np.moveaxis(power, axis, 0).mean(axis=(1, 2))
        yield Finding(f"Power {claim}", series_of(means), bool((slope * np.diff(means) > 0).all()))
    figure = style.new_figure(2.8)
    for strength, surface, axes in zip(_STRENGTHS, power, figure.subplots(1, 3, sharey=True), strict=True):
        for delay, line, colour in zip(_DELAYS, surface, style.SERIES, strict=False):
            axes.plot(_TRS, line, "o-", color=colour, label=f"D = {1000 * delay:g} ms")
        axes.set(title=f"I = {strength:g}", xlabel="TR (s)", ylim=(0, 1.05), xticks=_TRS)
    figure.axes[0].set(ylabel="power")
    axes.legend()
    yield Picture({"desc": "power"}, figure, "Figure 3 of the chapter, on a thinner grid.")
