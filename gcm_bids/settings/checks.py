"""Whether the options of the participant level make sense together."""

from gcm_bids import notes
from gcm_bids.errors import UsageError
from gcm_bids.registry import BOLD_METHODS, MAP_METHODS, METHODS
from gcm_bids.settings.declare import flag
from gcm_bids.settings.options import DEFAULTS, OPTIONS, STIMULUS, Settings, methods_using
from gcm_bids.settings.seeds import GlmPeak, Sphere
from gcm_bids.settings.values import as_label, n_components_in


def check_methods(settings: Settings) -> None:
    """Refuse options that the chosen methods would ignore or cannot satisfy."""
    names = [spec.name for spec in settings.seed]
    _refuse_unused_options(settings)
    _check_given(settings, names)
    _check_refine(settings, names)
    _check_modulators(settings, names)
    if settings.effects_only and "dti" in settings.method:
        raise UsageError("--method dti needs each subject's clusters, and --effects-only makes none. Drop one of them.")
    if "network" in settings.method and not settings.atlas and len(names) < 2:
        raise UsageError("--method network needs an --atlas, or at least two --seed regions.")
    _warn_of_idle_options(settings)


def _refuse_unused_options(settings: Settings) -> None:
    for name in OPTIONS:
        methods = BOLD_METHODS if name == "atlas" and settings.series_atlas else methods_using(name)
        if getattr(settings, name) != DEFAULTS[name] and not set(methods) & set(settings.method):
            raise UsageError(f"{flag(name)} is used only by --method {' or '.join(methods)}. Add that, or drop it.")


def _check_given(settings: Settings, names: list[str]) -> None:
    series = [text for text in settings.given if not n_components_in(text)]
    if len(series) < len(settings.given) and "network" not in settings.method:
        raise UsageError("--given components:K is used only by --method network. Add that, or drop it.")
    if unknown := [n for text in series for n in text.split("+") if n not in (*names, STIMULUS)]:
        raise UsageError(
            f"--given {unknown[0]}: give {STIMULUS}, components:K or the name of a --seed "
            f"({', '.join(names) or 'none'}). "
            f"For a region, add --seed NAME={'region:LABEL' if settings.series_atlas else 'atlas.nii.gz:17'}."
        )
    if not settings.atlas and any(names and set(names) <= set(text.split("+")) for text in settings.given):
        raise UsageError("--given: a seed cannot be conditioned on itself. Add another --seed.")
    if len({text.replace("+", "and").lower() for text in settings.given}) < len(set(settings.given)):
        raise UsageError("Two of --given would get the same file name. Rename a seed.")


def _check_refine(settings: Settings, names: list[str]) -> None:
    if settings.refine and (len(settings.refine) != 2 or not set(settings.refine) <= set(names)):
        raise UsageError("--refine takes the names of two seeds, the source first, as in --refine V1 FFA.")
    if settings.refine and settings.seed_components:
        raise UsageError("--refine moves cubes, and --seed-components replaces them. Give only one.")


def _check_modulators(settings: Settings, names: list[str]) -> None:
    if "modulation" in settings.method and not settings.modulator:
        raise UsageError("--method modulation needs a --modulator: a trial type, a column of the events or a seed.")
    if clashing := [text for text in settings.modulator if as_label(text) in names and text not in names]:
        raise UsageError(f"--modulator {clashing[0]} would get the file names of a seed. Rename that seed.")
    if not settings.atlas and any(set(names) == {text} for text in settings.modulator):
        raise UsageError("--modulator: a seed cannot modulate its own links. Add another --seed.")


def _warn_of_idle_options(settings: Settings) -> None:
    """These may stand in a recipe that is used with other seeds or conditions, so they are no error."""
    has_default_seed = not settings.seed and settings.needs_a_seed
    places = [spec.place for spec in settings.seed]
    uses_seeds = any(METHODS[name].per == "seed" for name in settings.method) or (
        "network" in settings.method and (not settings.atlas or not all(map(n_components_in, settings.given)))
    )
    for name, is_used, needed in (
        ("seed", uses_seeds, "a method that maps from seeds"),
        (
            "seed_radius",
            has_default_seed or any(isinstance(p, Sphere | GlmPeak) for p in places),
            "a sphere or a GLM seed",
        ),
        ("seed_within", settings.seed or has_default_seed, "a GLM seed"),
        ("glm_fwhm", has_default_seed or any(isinstance(place, GlmPeak) for place in places), "a GLM seed"),
        ("labels", set(settings.method) & set(MAP_METHODS) and not settings.series_atlas, "maps of images"),
        ("condition_delay", settings.condition, "--condition"),
        ("condition_gap", settings.condition, "--condition"),
        ("n_surrogates", settings.null != "half-swap", "another --null than half-swap"),
        *(
            (name, not settings.effects_only or "ica" in settings.method, "the tests that --effects-only skips")
            for name in ("null", "n_surrogates", "bootstrap_null", "delay_precision")
        ),
    ):
        if not is_used and getattr(settings, name) != DEFAULTS[name]:
            notes.warn(f"{flag(name)} has no effect without {needed}.")
