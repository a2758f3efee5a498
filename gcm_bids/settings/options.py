"""The options, their defaults and their help."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from gcm_bids.declarations import Method
from gcm_bids.errors import UsageError
from gcm_bids.registry import BOLD_METHODS, CHOICES, MAP_METHODS, METHODS
from gcm_bids.settings import values as v
from gcm_bids.settings.atlases import BUILT_IN, BuiltInAtlas, built_in_atlas
from gcm_bids.settings.conditions import ConditionSpec, parse_condition
from gcm_bids.settings.declare import Option, Section, option
from gcm_bids.settings.seeds import GlmPeak, SeedSpec, parse_seed

STIMULUS = "stimulus"
NULLS = ("shift", "half-swap", "phase", "ar")

BOTH_LEVELS = ("participant", "group")
SELECTION = Section("Which data", BOTH_LEVELS)
INPUT = Section("Where they come from", ("participant",))
METHOD = Section("What to compute", ("participant",))
SEEDS = Section("Seeds", ("participant",))
PREPARATION = Section("Preparation", ("participant",), changes_effects=True)
MODEL = Section("Model", ("participant",), changes_effects=True)
SUBSETS = Section("Conditions", ("participant",))
SUBJECT_INFERENCE = Section("Subject inference", ("participant",))
INFERENCE = Section("Inference at both levels", BOTH_LEVELS)
GROUP = Section("Group", ("group",))
RUNNING = Section("Running", BOTH_LEVELS)

_POSITIVE = v.number(float, 0, inclusive=False)
_NOT_NEGATIVE = v.number(float, 0)
_PROBABILITY = v.number(float, 0, 1, inclusive=False)


class _Unchosen(tuple[str, ...]):
    """The default of --method, which gives way where the input calls for another."""


@dataclass(frozen=True)
class Settings:
    """All options of a run. Fields are named after the long options and take the same text.

    >>> Settings("bids", "out", seed=["PCC=0,-52,26"], order="bic").seed[0].name
    'PCC'
    """

    bids_dir: Path
    out_dir: Path

    # fmt: off
    participant_label: tuple[str, ...] = option(
        (), SELECTION, v.label("sub"), "LABEL", "subjects to analyse, with or without 'sub-' (default: all)",
        many="list")
    session_label: tuple[str, ...] = option(
        (), SELECTION, v.label("ses"), "LABEL", "sessions to analyse (default: all)", many="list")
    task_id: tuple[str, ...] = option(
        (), SELECTION, v.label("task"), "TASK", "tasks to analyse (default: all)", many="list")
    space: str = option(
        "auto", SELECTION, v.space, "auto|native|NAME[:res-R]", "the space of the maps; auto prefers a template")

    bids_filter_file: str | None = option(
        None, INPUT, v.path, "FILE", 'JSON that narrows the runs, such as {"bold": {"acquisition": "mb4"}}')
    derivatives: str | None = option(
        None, INPUT, v.path_or_none, "PATH|none",
        "fMRIPrep's output for BIDS_DIR (default: derivatives/fmriprep, where it exists)")

    method: tuple[str, ...] = option(
        _Unchosen(["gcm"]), METHOD, v.choice(*CHOICES), "METHOD",
        f"one or more of {', '.join(CHOICES)}; regional series get network unless told otherwise", many="list")

    seed: tuple[SeedSpec, ...] = option(
        (), SEEDS, parse_seed, "NAME=SPEC",
        "a sphere (PCC=0,-52,26), a mask (V1=roi.nii.gz; {subject} is filled in), an atlas label "
        "(V1=atlas.nii.gz:17), a built-in region ('M1=Desikan:left precentral gyrus'), a column of regional series "
        "(V1=region:Left_V1) or a contrast's peak "
        "('FFA=glm:face - house'); repeatable (default: the peak of all events, or the posterior cingulate at "
        "rest)", many="repeat")
    seed_radius: float = option(6.0, SEEDS, _NOT_NEGATIVE, "MM", "radius of spheres and around GLM peaks")
    seed_within: tuple[SeedSpec, ...] = option(
        (), SEEDS, parse_seed, "NAME=SPEC",
        "look for that GLM seed only in a mask, in a label or within 15 mm of a coordinate; repeatable",
        many="repeat")
    glm_fwhm: float = option(4.0, SEEDS, _NOT_NEGATIVE, "MM", "smoothing of volumes, for the seed-finding GLM alone")

    mask: str | None = option(
        None, PREPARATION, v.path, "FILE",
        "analyse only these voxels; {subject} is filled in (default: fMRIPrep's brain mask, or a computed one). The "
        "group level tests, and corrects for, only these", further_levels=("group",))
    slice_timing: str = option(
        "auto", PREPARATION, v.choice("auto", "off"), "auto|off",
        "auto corrects runs that have SliceTiming and are not corrected yet")
    motion_correction: str = option(
        "auto", PREPARATION, v.choice("auto", "off"), "auto|off", "auto corrects raw runs of more than a few slices")
    highpass_cycles: int = option(
        4, PREPARATION, v.number(int, 0), "N", "remove up to this many cycles per run, and the linear trend")
    confounds: tuple[str, ...] = option(
        (), PREPARATION, v.text, "NAME",
        "confound columns to remove (* matches any text), or none (default: six motion parameters, white "
        "matter and CSF, where present)", many="list")
    fd_threshold: float | None = option(
        None, PREPARATION, _POSITIVE, "MM", "censor volumes with a larger framewise displacement (default: none)")
    dummy_scans: int | None = option(
        None, PREPARATION, v.number(int, 0), "N",
        "drop this many volumes at the start of each run (default: fMRIPrep's non-steady-state volumes)")
    smoothing_fwhm: float = option(0.0, PREPARATION, _NOT_NEGATIVE, "MM", "spatial smoothing")

    order: int | str = option(1, MODEL, v.order, "N|bic|aic|hq", "number of lags, or a criterion that selects it")
    band: tuple[float, ...] = option(
        (0.0, 0.15), MODEL, _NOT_NEGATIVE, "HZ", "the two ends of the band of coherency and spectral", many="list")
    window: int = option(3, MODEL, v.window, "3|5", "side of the searchlight's cube")
    ridge: float = option(
        0.0, MODEL, _NOT_NEGATIVE, "SHARE",
        "steady the searchlight in short runs, by adding this share to each variance; alone, it means 0.2",
        bare="0.2")
    seed_components: int | None = option(
        None, MODEL, v.number(int, 1), "K", "use a seed's K leading components instead of the cube at its centre")
    refine: tuple[str, ...] = option(
        (), MODEL, v.text, "SEED", "move a source and a target seed to each other's strongest partner", many="list")
    atlas: str | None = option(
        None, MODEL, v.atlas, "FILE|NAME",
        "the network's regions: a built-in atlas (see gcm_tools atlases); a label image, with names in it or beside "
        "it; an image of several components; or which atlas of a dataset of regional series")
    pairwise_only: bool = option(
        False, MODEL, v.switch, "", "skip the network that conditions each link on all other regions")
    n_components: int = option(20, MODEL, v.number(int, 2), "N", "independent components")
    track_format: str = option("trk", MODEL, v.choice("trk", "tck"), "trk|tck", "streamline files")

    condition: tuple[ConditionSpec, ...] = option(
        (), SUBSETS, parse_condition, "NAME[=TYPE+TYPE]",
        "analyse only the time of these trial types; rest is the time outside all events; repeatable",
        many="repeat")
    condition_delay: float = option(
        5.0, SUBSETS, _NOT_NEGATIVE, "S", "haemodynamic delay of a condition's windows", changes_effects=True)
    condition_gap: float = option(
        4.0, SUBSETS, _NOT_NEGATIVE, "S", "merge successive trials that are no further apart", changes_effects=True)
    given: tuple[str, ...] = option(
        (), SUBSETS, v.given, "SEED|stimulus|components:K",
        "also give each measure conditional on this, or on A+B; for a network, on K principal components of the other "
        "regions; repeatable", many="repeat")

    null: str = option(
        "shift", SUBJECT_INFERENCE, v.choice(*NULLS), "|".join(NULLS), "how surrogate seeds are made")
    n_surrogates: int = option(
        32, SUBJECT_INFERENCE, v.number(int, 20), "N", "surrogate seeds in the null; half-swap has only one")
    pattern_shifts: int = option(
        12, SUBJECT_INFERENCE, v.number(int, 4), "N", "shifted seeds for the searchlight's bias and null")
    bootstrap_null: bool = option(
        False, SUBJECT_INFERENCE, v.switch, "", "make a network's null by resampling time points with replacement")
    delay_precision: float = option(
        0.5, SUBJECT_INFERENCE, _POSITIVE, "S", "widest 95 % half-interval of a delay in its thresholded map")
    inst_threshold: float = option(
        0.02, INFERENCE, _NOT_NEGATIVE, "F",
        "least instantaneous influence in a subject's thresholded map, and in the group's --vein-mask")

    contrast: tuple[str, ...] = option(
        (), INFERENCE, v.contrast, "A-B", "a difference between two conditions, tasks, sessions or groups; repeatable",
        many="repeat")
    fdr: float = option(0.05, INFERENCE, _PROBABILITY, "Q", "false discovery rate")
    random_seed: int = option(0, INFERENCE, v.number(int, 0), "N", "fixes every random draw")

    group_column: str | None = option(
        None, GROUP, v.text, "COLUMN",
        "compare the groups of participants.tsv: of two, the later name minus the earlier; more by an F test; or the "
        "two that --contrast names")
    test_covariate: str | None = option(None, GROUP, v.text, "COLUMN", "test the slope of this numeric column")
    covariates: tuple[str, ...] = option(
        (), GROUP, v.text, "COLUMN", "nuisance columns of participants.tsv, or of qc.tsv, such as mean_fd", many="list")
    ancova: bool = option(False, GROUP, v.switch, "", "add each map's mean as a nuisance variable")
    variance_smoothing: float = option(0.0, GROUP, _NOT_NEGATIVE, "FWHM", "in mm, for SnPM's pseudo-t")
    cluster_threshold: float | None = option(
        None, GROUP, _POSITIVE, "T|P",
        "test clusters and subnetworks beyond this t; a value under 1 is an uncorrected p")
    tfce: bool = option(False, GROUP, v.switch, "", "also test with threshold-free cluster enhancement")
    n_perm: int = option(
        10000, GROUP, v.number(int, 2), "N", "relabellings; all of them are used where there are no more")
    tail: str = option("both", GROUP, v.choice("both", "pos", "neg"), "both|pos|neg", "which signs to test")

    nprocs: int | None = option(None, RUNNING, v.number(int, 1), "N", "CPUs to use (default: all that are allowed)")
    omp_nthreads: int | None = option(
        None, RUNNING, v.number(int, 1), "N", "threads per step (default: the CPUs shared among the runs)")
    mem_mb: int | None = option(None, RUNNING, v.number(int, 1), "MB", "memory to use (default: all that is allowed)")
    work_dir: str | None = option(
        None, RUNNING, v.path, "DIR",
        "keep intermediate results here (default: OUT_DIR/.work, removed on success)", short="-w")
    use_plugin: str | None = option(
        None, RUNNING, v.text, "NAME|FILE", "run the steps with Nipype's SLURM or SGE plugin, or as a plugin file says")
    dry_run: bool = option(False, RUNNING, v.switch, "",
        "list what would be added, kept and replaced, and every problem in sight")
    no_report: bool = option(False, RUNNING, v.switch, "", "write no HTML report")
    reports_only: bool = option(False, RUNNING, v.switch, "", "only rebuild the reports of finished results")
    verbose: bool = option(False, RUNNING, v.switch, "", "show every step, and tracebacks", short="-v")

    # Later options go last, so that the earlier ones keep their places as arguments.
    analysis: str | None = option(
        None, SELECTION, v.label("analysis"), "NAME",
        "name these results, so that they stand beside those with other settings; the group level then tests only "
        "them (default: it tests all)")
    design: str | None = option(
        None, GROUP, v.label("design"), "NAME", "name these tests, so that they stand beside those of other designs")
    vein_mask: bool = option(
        False, GROUP, v.switch, "", "test only where the mean instantaneous influence reaches --inst-threshold")
    modulator: tuple[str, ...] = option(
        (), SUBSETS, v.text, "TYPE|COLUMN|SEED",
        "also show how this trial type, numeric column of the events or seed changes each link of a map or network; "
        "repeatable",
        many="repeat")
    track_step: float | None = option(
        None, MODEL, _POSITIVE, "MM", "the step of streamlines (default: a third of a voxel)")
    blocks: str | None = option(
        None, GROUP, v.text, "COLUMN",
        "sites or families: compare subjects only within each, or where nothing tested varies there, count each once")
    unequal_variances: bool = option(False, GROUP, v.switch, "", "give each group its own variance (Welch)")
    correct_across: str | None = option(
        None, GROUP, v.choice("seeds"), "seeds", "control the family-wise error over the maps of all seeds together")
    max_mean_fd: float | None = option(
        None, GROUP, _POSITIVE, "MM", "leave out subjects with a larger mean framewise displacement")
    network_column: str | None = option(
        None, GROUP, v.text, "COLUMN",
        "the column of the atlas's table that groups its regions into networks (default: the first that seems to)")
    labels: str | None = option(
        None, INFERENCE, v.labels, "FILE|NAME|none",
        "the atlas that names clusters (default: Desikan in MNI space and on fsaverage5, Glasser on fsLR)")
    effects_only: bool = option(
        False, SUBJECT_INFERENCE, v.switch, "",
        "write only what the group level needs: no surrogates, p, q or thresholded results, and no subject's report")
    structure: str | None = option(
        None, MODEL, v.path, "MATRIX",
        "a table of anatomical connections, with sources in rows; {subject} is filled in. A network's regions are then "
        "also fitted from their neighbours alone. The group level tests, and corrects for, only these links",
        further_levels=("group",))
    # fmt: on

    def __post_init__(self) -> None:
        for name in ("bids_dir", "out_dir"):
            object.__setattr__(self, name, Path(getattr(self, name)).expanduser().absolute())
        for name, declared in OPTIONS.items():
            value = getattr(self, name)
            if (value is not None or DEFAULTS[name] is not None) and not isinstance(value, _Unchosen):
                object.__setattr__(self, name, declared.checked(name, value))
        self._check_seeds()
        if len(self.band) != 2 or self.band[0] >= self.band[1]:
            raise UsageError("--band takes a lower and a higher frequency in Hz, as in --band 0 0.15.")
        if len({spec.label.lower() for spec in self.condition}) < len(self.condition):
            raise UsageError("--condition: two names have the same letters and digits. Rename one, as in NAME=TYPE.")
        labels = [v.as_label(text).lower() for text in self.modulator]
        if not all(labels) or len(set(labels)) < len(labels):
            raise UsageError("--modulator: each name needs its own letters or digits, which go into file names.")
        if self.modulator and "modulation" not in self.method:
            object.__setattr__(self, "method", type(self.method)((*self.method, "modulation")))
        if "none" in self.confounds and len(self.confounds) > 1:
            raise UsageError("--confounds: give either names or none, not both.")
        if self.group_column and self.test_covariate:
            raise UsageError("Test either --group-column or --test-covariate, and put the other in --covariates.")
        if (self.group_column or self.test_covariate) in self.covariates:
            raise UsageError("--covariates: the tested column cannot be a nuisance variable too. Remove it there.")
        if self.unequal_variances and not self.group_column:
            raise UsageError("--unequal-variances needs the groups. Add --group-column.")
        if self.blocks and self.blocks in (self.group_column, self.test_covariate):
            raise UsageError(
                "--blocks: the tested column cannot define the blocks too. Give that of sites or families."
            )
        if self.no_report and self.reports_only:
            raise UsageError("--no-report and --reports-only leave nothing to do. Give only one of them.")

    def __deepcopy__(self, memo: object) -> "Settings":
        """They never change, and Nipype copies each node's several times."""
        return self

    def _check_seeds(self) -> None:
        for option_name, specs in (("--seed", self.seed), ("--seed-within", self.seed_within)):
            names = [spec.name.lower() for spec in specs]
            for spec in specs:
                if names.count(spec.name.lower()) > 1:
                    raise UsageError(
                        f"{option_name}: the name {spec.name!r} is used twice. Give each seed its own name."
                    )
        glm_names = [spec.name for spec in self.seed if isinstance(spec.place, GlmPeak)] if self.seed else ["peak"]
        for spec in self.seed_within:
            if spec.name not in (*glm_names, *self.refine):
                raise UsageError(
                    f"--seed-within: there is no GLM seed named {spec.name!r}. "
                    f"Add one, such as --seed '{spec.name}=glm:face - house'."
                )
            if isinstance(spec.place, GlmPeak):
                raise UsageError(f"--seed-within {spec}: give a coordinate, a mask or an atlas label.")

    @property
    def least_order(self) -> int:
        """The order, or 1 where a criterion is to select it."""
        return self.order if isinstance(self.order, int) else 1

    @property
    def has_chosen_method(self) -> bool:
        return not isinstance(self.method, _Unchosen)

    @property
    def bold_methods(self) -> list[Method]:
        """Those that analyse a scan: the chosen ones, and then any that prepare a contrast of their results."""
        chosen = [METHODS[name] for name in self.method if name in BOLD_METHODS]
        further = (method for method in METHODS.values() if not set(method.beside).isdisjoint(self.method))
        return [*chosen, *(further if self.contrast or self.condition else ())]

    @property
    def needs_a_seed(self) -> bool:
        chosen = [METHODS[name] for name in self.method if name in MAP_METHODS]
        modulates_images = bool(self.modulator) and not self.series_atlas
        return modulates_images or any(not (method.has_networks and self.atlas) for method in chosen)

    @property
    def has_network(self) -> bool:
        """Whether there are regions for a network: those of an atlas, or the seeds of --method network."""
        return bool(self.atlas) or "network" in self.method

    @property
    def series_atlas(self) -> str | None:
        """The atlas whose regional series are the input; None for images."""
        return self.atlas if v.is_label(self.atlas) else None

    @property
    def built_in_atlas(self) -> BuiltInAtlas | None:
        return built_in_atlas(self.atlas) if (self.atlas or "").startswith(BUILT_IN) else None

    @property
    def atlas_pattern(self) -> str | None:
        """Where the atlas is a file."""
        return None if self.series_atlas or self.built_in_atlas else self.atlas

    @property
    def group_mask(self) -> Path | None:
        """A mask for each subject is for the participant level alone."""
        return Path(self.mask) if self.mask and "{subject}" not in self.mask else None

    def wants_report(self, folder_name: str) -> bool:
        return not self.no_report and (folder_name == "group" or not self.effects_only)

    @property
    def analysis_entity(self) -> dict[str, str]:
        return {"analysis": self.analysis} if self.analysis else {}

    def for_nodes(self) -> "Settings":
        """Without the options that cannot change a result, so that they do not spoil Nipype's cache."""
        neutral = [name for name, declared in OPTIONS.items() if declared.section is RUNNING]
        return replace(self, **{name: DEFAULTS[name] for name in (*neutral, "participant_label")})

    def only(self, names: Collection[str]) -> "Settings":
        """These options alone. Reading another is an error, so that no cached result depends on one unseen."""
        subset = object.__new__(_Subset)
        vars(subset).update({name: getattr(self, name) for name in ("bids_dir", "out_dir", *names)})
        return subset

    def plain(self, *sections: Section) -> dict[str, Any]:
        """The options of `sections` that have a value, as JSON and TOML can hold them."""

        def as_plain(value: Any) -> Any:
            if isinstance(value, tuple):
                return [as_plain(item) for item in value]
            return value if isinstance(value, int | float | str) else str(value)

        return {
            name: as_plain(getattr(self, name))
            for name, declared in OPTIONS.items()
            if declared.section in sections and getattr(self, name) not in (None, ())
        }

    def of_level(self, level: str) -> dict[str, Any]:
        """The options that decide the results of one level."""
        every = self.plain(*{declared.section for declared in OPTIONS.values()} - {RUNNING})
        return {name: value for name, value in every.items() if level in OPTIONS[name].levels}


class _Subset(Settings):
    def __getattribute__(self, name: str) -> Any:
        if name in OPTIONS and name not in vars(self):
            raise AttributeError(f"{name} is read, but is not among the options that this method or node declares")
        return super().__getattribute__(name)


def methods_using(name: str) -> tuple[str, ...]:
    if any(name in method.options for method in METHODS.values()):
        return tuple(method for method in CHOICES if name in METHODS[method].all_options)
    is_for_bold = name != "mask" and (OPTIONS[name].section in (PREPARATION, SUBSETS) or name == "contrast")
    return BOLD_METHODS if is_for_bold else CHOICES


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in fields(Settings) if f.metadata}
DEFAULTS: dict[str, Any] = {f.name: f.default for f in fields(Settings) if f.metadata}


def settings_with(**options: Any) -> Settings:
    """For steps that use neither folder."""
    return Settings(Path(), Path(), **options)
