"""The analysis that regions, components and tables of series share: every measure for every link."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gcm_bids import notes
from gcm_bids.core.arrays import Array, chunks
from gcm_bids.core.regression import remove, span
from gcm_bids.core.threads import threaded_map
from gcm_bids.core.timeline import Timeline
from gcm_bids.core.windows import Windows
from gcm_bids.errors import DataError
from gcm_bids.inference.pvalues import fdr_q, pooled_p, uncoupled_p
from gcm_bids.inference.verdicts import LATENCY_MEASURES
from gcm_bids.io.names import spelled_out
from gcm_bids.measures.band import BandTransform
from gcm_bids.measures.coherency import Welch
from gcm_bids.measures.direction import skew_maps
from gcm_bids.measures.latency import coupled_lags, describe_latencies, why_no_latencies
from gcm_bids.measures.model_checks import order_criteria
from gcm_bids.measures.network import (
    ConditionalNetwork,
    component_network,
    conditional_network,
    pairwise_lag_p,
    pairwise_reversal,
    pairwise_terms,
    principal_loadings,
    structure_network,
)
from gcm_bids.measures.neural_lag import moments_of
from gcm_bids.measures.probes import as_metadata, probe_lags
from gcm_bids.methods.halves import repeatability
from gcm_bids.methods.link_tables import add_links, add_nodes, node_flows
from gcm_bids.methods.model_order import highest_order, order_in_words
from gcm_bids.methods.nulls import NULL_IN_WORDS, n_surrogates_for, with_surrogates
from gcm_bids.model.geometry import EncodedFile
from gcm_bids.model.keys import ALIGNED, STRUCTURE, CaseKey, network_given
from gcm_bids.model.regions import RegionFacts
from gcm_bids.model.results import Results
from gcm_bids.model.summaries import NetworkSummary
from gcm_bids.settings import Settings

_CONDITIONAL = ("dgc", "seed2vox", "inst", "total")
_SAMPLED_PAIRS = 200
_SOURCES_AT_ONCE = 200  # a small network has hundreds of surrogates


@dataclass(frozen=True)
class RegionSeries:
    names: Sequence[str]
    series: Array  # (n_times, n_regions), denoised
    tr: float | None
    maps: Array | None = None  # (n_regions, n_columns), of components
    facts: RegionFacts = field(default_factory=RegionFacts)

    def apart_from(self, given: Array) -> "RegionSeries":
        """Without those that are among the `given` series."""
        left = remove(span(given), self.series)
        kept = np.flatnonzero(left.var(axis=0) > 1e-8 * self.series.var(axis=0)).tolist()
        return RegionSeries([self.names[index] for index in kept], self.series[:, kept], self.tr, facts=self.facts)


class NetworkAnalysis:
    """Adds the matrices of one network in one condition to `results`."""

    def __init__(
        self,
        results: Results[NetworkSummary],
        entities: dict[str, str],
        regions: RegionSeries,
        timeline: Timeline,
        settings: Settings,
        is_tested: bool = True,
    ) -> None:
        self.results, self.entities, self.regions = results, entities, regions
        self.timeline, self.settings, self._is_tested = timeline, settings, is_tested
        if len(regions.names) < 2:
            raise DataError(
                f"A network needs two regions, and there is only {notes.listing(regions.names)}. Add regions."
            )
        self._added: dict[str, dict[str, dict[str, Array]]] = defaultdict(dict)  # by what is given, and by measure
        self._is_link = ~np.eye(len(regions.names), dtype=bool)
        self.windows = timeline.windows(network_order(regions.series, timeline, settings))

    def add_all(self, component_counts: Sequence[int] = (), is_connected: Array | None = None) -> Array:
        """Add the plain and the conditional matrices, and return the significant plain `dgc`."""
        series, n_others = self.regions.series, len(self.regions.names) - 2
        if too_many := [count for count in component_counts if count > n_others]:
            raise DataError(f"--given components:{too_many[0]}: a pair has only {n_others} other regions. Give fewer.")
        significant = self.add_pairwise({}, series[:, :0])
        if self.settings.pairwise_only or not n_others:
            cause = "the participant level had --pairwise-only" if n_others else "there are only two regions"
            _explain_absence(self.entities | {"given": "all"}, _CONDITIONAL, cause)
        else:
            remedy = "" if component_counts else " --given components:5 conditions on a few components of the others."
            self._add_conditional("all", partial(conditional_network, series), "all the other regions", remedy)
        for count in component_counts:
            fit = partial(component_network, series, principal_loadings(series[self.timeline.used], count))
            in_words = f"{count} principal components of the other regions"
            self._add_conditional(network_given(f"components:{count}"), fit, in_words, " Give fewer components.")
        if is_connected is not None:
            fit, in_words = partial(structure_network, series, is_connected), "its target's anatomical neighbours"
            self._add_conditional(STRUCTURE, fit, in_words, " Give a --structure with fewer connections.")
        return significant

    def add_pairwise(self, given_entities: dict[str, str], given: Array) -> Array:
        series, entities, used = self.regions.series, self.entities | given_entities, self.timeline.used
        terms = pairwise_terms(series, series, self.windows, given)
        if (copies := np.argwhere(np.isnan(terms[0]) & self._is_link)).size:
            first, second = (self.regions.names[index] for index in copies[0])
            raise DataError(f"The regions {first} and {second} have the same series. Remove one of them.")
        surrogates = self._surrogates() if self._is_tested else None
        p = {} if surrogates is None else self._pairwise_p(terms, given, surrogates)
        significant = self._add_terms(entities, terms[0], terms[2], p)
        trgc = pairwise_reversal(series, self.timeline, given, self.windows.order, terms[0])
        self._add(entities, "trgc", trgc, p.get("trgc"))
        measures = ["dgc", "trgc", "inst"]
        if not given.size:
            self._add(entities, "skew", skew_maps(series, series, used))
            measures.append("skew")
        if self.regions.tr:
            measures += self._add_coherency(entities, self.regions.tr, given, surrogates)
            measures += self._add_lags(entities, self.regions.tr, given)
        for effects_in in (self._granger_in, self._coherency_in, self._lags_in):
            self._add_repeatability(entities, partial(effects_in, given))
        self._summarise(entities, measures, entities)
        return significant

    def _pairwise_p(self, terms: Array, given: Array, surrogates: Array) -> dict[str, Array]:
        series = self.regions.series

        def terms_of(sources: Array) -> Array:
            return pairwise_terms(sources, series, self.windows, given).astype(np.float32)

        null = self._null(terms_of, surrogates).swapaxes(0, 1)
        self._directed_null = null[:, :2]
        return {
            "seed2vox": pooled_p(terms[0], null[:, :2]),
            "inst": pooled_p(terms[2], null[:, 2]),
            "dgc": pooled_p(np.abs(terms[0] - terms[0].T), np.abs(null[:, 0] - null[:, 1])),
            "trgc": pairwise_lag_p(series, self.timeline, given, self.windows.order),
        }

    def _null(self, measure: Callable[[Array], Array], surrogates: Array) -> Array:
        """`measure` gives (..., n_sources, n_regions), and the result is (..., n_surrogates, n_links)."""
        n_regions = len(self._is_link)

        def of_several(part: slice) -> Array:
            values = measure(np.hstack(list(surrogates[part])))
            return values.reshape(*values.shape[:-2], -1, n_regions, n_regions)[..., self._is_link]

        parts = chunks(len(surrogates), max(1, _SOURCES_AT_ONCE // n_regions))
        return np.concatenate(list(threaded_map(of_several, parts)), axis=-2)

    def _add_lags(self, entities: dict[str, str], tr: float, given: Array) -> list[str]:
        try:
            transform = BandTransform.over(self.timeline, tr)
            lags = coupled_lags(transform, self.regions.series, given)
        except DataError as error:
            notes.inform(f"{spelled_out(entities)}: There are no verdicts. {error}")
            _explain_absence(entities, LATENCY_MEASURES, why_no_latencies(error))
            return []
        probed = {} if given.size else as_metadata(probe_lags(transform, transform(self.regions.series), lags.latency))
        for measure, matrix in lags.matrices.items():
            self._add(entities, measure, matrix, None, **self._fitted, **(probed if measure == "reslag" else {}))
        moments = moments_of(transform, lags.aligned).astype(np.float16)
        self.results.add_arrays(
            entities | {"meas": "reslag"},
            ALIGNED,
            {"moments": moments, "regions": np.array(self.regions.names, str)},
            Description="Once latencies are removed: correlations from the diagonal upwards, and below it their slopes",
        )
        describe_latencies()
        return ["reslag"]

    def _add_repeatability(self, entities: dict[str, str], effects_in: Callable[[Timeline], dict[str, Array]]) -> None:
        if self._is_tested:  # it would double the cost of the effects
            self.results.add_repeatability(entities, repeatability(effects_in, self.timeline))

    def _granger_in(self, given: Array, timeline: Timeline) -> dict[str, Array]:
        series, order = self.regions.series, self.windows.order
        directed, _, inst = pairwise_terms(series, series, timeline.windows(order), given)
        others = {
            "trgc": pairwise_reversal(series, timeline, given, order, directed),
            "skew": skew_maps(series, series, timeline.used),
        }
        return self._of_links(_terms(directed, inst) | others)

    def _coherency_in(self, given: Array, timeline: Timeline) -> dict[str, Array]:
        series, tr = self.regions.series, self.regions.tr
        if not tr:
            return {}
        result = Welch(timeline.segments(), tr, self.settings.band, given).between(series, series, series.shape[1])
        return self._of_links({"coh": result.coherence, "delay": result.delay})

    def _lags_in(self, given: Array, timeline: Timeline) -> dict[str, Array]:
        tr = self.regions.tr
        return (
            self._of_links(coupled_lags(BandTransform.over(timeline, tr), self.regions.series, given).matrices)
            if tr
            else {}
        )

    def _of_links(self, matrices: Mapping[str, Array]) -> dict[str, Array]:
        return {measure: matrix[self._is_link] for measure, matrix in matrices.items()}

    def _add_coherency(self, entities: dict[str, str], tr: float, given: Array, surrogates: Array | None) -> list[str]:
        series = self.regions.series
        try:
            welch = Welch(self.timeline.segments(), tr, self.settings.band, given)
        except DataError as error:
            notes.warn(f"The network has no coherence or delay. {error}")
            _explain_absence(entities, ("coh", "delay"), "the series are too short for coherency")
            return []
        result = welch.between(series, series, series.shape[1])
        p = delay_p = None
        if surrogates is not None:
            null = self._null(lambda sources: welch.between(sources, series, 0).coherence, surrogates)
            p = np.full(self._is_link.shape, np.nan)
            p[self._is_link] = uncoupled_p(result.coherence[self._is_link], null)
            delay_p = welch.delay_p(result, p)
        notes.describe(
            "Coherence and phase delay [@kayser] were taken from {:g} to {:g} Hz in Welch spectra.".format(
                *self.settings.band
            )
        )
        self._add(entities, "coh", result.coherence, p, **welch.metadata)
        self._add(entities, "delay", result.delay, delay_p, **welch.metadata)
        if self._is_tested:
            self._add(entities, "delayse", result.delay_se, **welch.metadata)
        return ["coh", "delay"]

    def _add_conditional(
        self, label: str, fit: Callable[[Windows, int], ConditionalNetwork], given: str, remedy: str
    ) -> None:
        """Without a trgc: conditioning on a common target fakes one, and those are given here too."""

        def effects_in(timeline: Timeline) -> dict[str, Array]:
            half = fit(timeline.windows(self.windows.order), timeline.n_removed)
            return self._of_links(_terms(half.directed, half.instantaneous))

        entities = self.entities | {"given": label}
        try:
            network = fit(self.windows, self.timeline.n_removed)
        except DataError as error:
            notes.warn(f"{spelled_out(entities)} is left out, and the pairwise matrices are written. {error}{remedy}")
            _explain_absence(entities, _CONDITIONAL, "the model of that many regions cannot be fitted")
            return
        p = self._conditional_p(network) if self._is_tested else {}
        if np.isfinite(network.directed + network.directed.T).any():
            self._add_terms(entities, network.directed, network.instantaneous, p)
            self._add_repeatability(entities, effects_in)
            self._summarise(entities, ["dgc", "inst"], self.entities)
        else:
            self._add(entities, "seed2vox", network.directed, p.get("seed2vox"))
            cause = "no pair is connected both ways"
            notes.warn(f"{spelled_out(entities)} has only seed2vox, since {cause}.")
            _explain_absence(entities, ("dgc", "inst", "total"), cause)
        notes.describe(f"Each link was also conditioned on {given}{', with F tests' if self._is_tested else ''}.")

    def _conditional_p(self, network: ConditionalNetwork) -> dict[str, Array]:
        network = network.calibrated(self._directed_null)
        directed, inst = network.p_values()
        null = network.null_differences(np.random.default_rng(self.settings.random_seed))
        dgc = pooled_p(np.abs(network.directed - network.directed.T), np.abs(null))
        return {"seed2vox": directed, "inst": inst, "dgc": dgc}

    def _add_terms(self, entities: dict[str, str], directed: Array, inst: Array, p: Mapping[str, Array]) -> Array:
        """Returns the significant `dgc`."""
        self._add(entities, "seed2vox", directed, p.get("seed2vox"))
        if self._is_tested:  # the group level transposes seed2vox itself
            self._add(entities, "vox2seed", directed.T, p["seed2vox"].T)
        self._add(entities, "inst", inst, p.get("inst"))
        self._add(entities, "total", directed + directed.T + inst)
        return self._add(entities, "dgc", directed - directed.T, p.get("dgc"))

    @property
    def _fitted(self) -> dict[str, Any]:
        return {"Order": self.windows.order, "RowsUsed": self.windows.n_rows}

    def _add(
        self, entities: dict[str, str], measure: str, effect: Array, p: Array | None = None, **metadata: Any
    ) -> Array:
        """Returns the significant values."""
        metadata = metadata or self._fitted
        stats = add_matrix(
            self.results, entities, measure, self.regions.names, effect, p, self.settings.fdr, **metadata
        )
        self._added[spelled_out(entities)][measure] = stats
        return stats.get("thresh", effect)

    def _summarise(self, entities: dict[str, str], measures: list[str], pairwise: dict[str, str]) -> None:
        if not self._is_tested:
            return
        own, judging = (self._added[spelled_out(each)] for each in (entities, pairwise))
        if entities["seg"] != "ica":  # the components' table of that name holds counts
            add_links(self.results, entities, self.regions.names, own, judging, "q", self.settings.fdr)
            if own is judging:
                flows = {k: v for name, stats in own.items() for k, v in node_flows(name, stats["effect"]).items()}
                add_nodes(self.results, entities, self.regions.names, own.get("latlag", {}).get("effect"), flows)
        summary = NetworkSummary(
            Entities=entities, Measures=measures, Order=self.windows.order, RowsUsed=self.windows.n_rows
        )
        self.results.summaries.append(summary)

    def _surrogates(self) -> Array:
        """(n_surrogates, n_times, n_regions)."""
        series, settings = self.regions.series, self.settings
        number = n_surrogates_for(int(self._is_link.sum()), settings)
        if not settings.bootstrap_null:
            return with_surrogates(series, self.timeline, settings, number)[:, 1:].swapaxes(0, 1)
        notes.warn("--bootstrap-null destroys the autocorrelation, so its p-values can be too small for smooth series.")
        rng = np.random.default_rng(settings.random_seed)
        return series[rng.choice(np.flatnonzero(self.timeline.used), (number, len(series)))]


def add_matrix(
    results: Results[Any],
    entities: dict[str, str],
    measure: str,
    names: Sequence[str],
    effect: Array,
    p: Array | None,
    fdr: float,
    **metadata: Any,
) -> dict[str, Array]:
    """Add the effect and, with a `p`, that, q and the thresholded matrix. Returns them by statistic."""
    stats = {"effect": effect}
    if p is not None:
        q = fdr_q(np.where(np.eye(len(names), dtype=bool) | np.isnan(effect), np.nan, p))
        stats |= {"p": p, "q": q, "thresh": np.where((q < fdr) | np.isnan(effect), effect, 0)}
    for stat, matrix in stats.items():
        results.add_relmat(entities, measure, stat, names, matrix, **metadata)
    return stats


def network_order(series: Array, timeline: Timeline, settings: Settings) -> int:
    if isinstance(settings.order, int):
        return settings.order
    pairs = np.transpose(np.triu_indices(series.shape[1], 1))
    first, second = pairs[:: len(pairs) // _SAMPLED_PAIRS + 1].T
    windows = timeline.windows(highest_order(timeline, 2))
    criterion = order_criteria(windows, series[:, first], series[:, second], series[:, :0])[settings.order]
    return int(np.bincount(criterion.argmin(axis=0)).argmax()) + 1


def _explain_absence(entities: dict[str, str], measures: Sequence[str], cause: str) -> None:
    notes.explain_absence(str(CaseKey.of(entities)), measures, cause)


def _terms(directed: Array, inst: Array) -> dict[str, Array]:
    return {
        "seed2vox": directed,
        "vox2seed": directed.T,
        "inst": inst,
        "dgc": directed - directed.T,
        "total": directed + directed.T + inst,
    }


def add_series(results: Results[Any], entities: dict[str, str], regions: RegionSeries, timeline: Timeline) -> None:
    shown = np.where(timeline.used[:, None], regions.series, np.nan)
    description = "Denoised series, run after run; n/a where censored"
    results.add_numbers(entities, "timeseries", regions.names, [], shown, Description=description)


def add_regions(results: Results[Any], entities: dict[str, str], names: Sequence[str], facts: RegionFacts) -> None:
    description = "The centre of each region in mm, and the groups that its atlas puts it in"
    results.add_files(entities, "regions", [EncodedFile({}, ".tsv", facts.encode(names))], Description=description)


def describe_links(settings: Settings, is_tested: bool = True) -> None:
    notes.describe(
        f"Granger causality [@geweke] of {order_in_words(settings, 'pairs')}, its time reversal [@haufe] and "
        "direction from skewness [@hyvarinen] were computed between all pairs."
    )
    if not is_tested:
        return
    null = NULL_IN_WORDS[settings.null].replace("the seed", "the source")
    notes.describe(
        "In each subject, the null was pooled over pairs from "
        f"{'time points resampled with replacement' if settings.bootstrap_null else null}, "
        f"at a false discovery rate of {settings.fdr:g} [@benjamini]."
    )
