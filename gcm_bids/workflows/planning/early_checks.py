"""What masks, atlases and tables show of a scan before any run is read."""

from collections.abc import Sequence
from pathlib import Path

from gcm_bids import notes
from gcm_bids.errors import DataError, concerning
from gcm_bids.inputs.atlases.anatomy import find_anatomy
from gcm_bids.inputs.atlases.built_in import region_names, require_fit
from gcm_bids.inputs.atlases.label_images import is_stack, read_components, read_regions
from gcm_bids.inputs.runs.bold import brain_grid
from gcm_bids.inputs.runs.diffusion import Dwi
from gcm_bids.inputs.runs.scan import Scan
from gcm_bids.inputs.seeds.places import members_of
from gcm_bids.inputs.seeds.plan import SeedPlan, place_for
from gcm_bids.inputs.space.names import check_space
from gcm_bids.inputs.structure import connections_among
from gcm_bids.io.nifti import open_volumes, require_image
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid
from gcm_bids.registry import MAP_METHODS
from gcm_bids.settings import Settings
from gcm_bids.settings.atlases import ATLASES
from gcm_bids.settings.resources import require_memory
from gcm_bids.settings.seeds import AtlasRegion, Region
from gcm_bids.steps.reading import read_run
from gcm_bids.steps.repeats import without_repeats
from gcm_bids.store.records import find_records

_BRAIN_SHARE = 0.25  # of a grid without a mask


def check_scan(
    scan: Scan, geometry: Geometry, seeds: Sequence[SeedPlan], atlas: Path | None, settings: Settings
) -> None:
    subject, first = scan.entities["sub"], scan.runs[0]
    regions = list(first.regions) or [plan.spec.name for plan in seeds]
    if settings.mask and first.mask:
        with concerning("--mask: "):
            check_space(first.mask, scan.space, subject, geometry)
    if settings.smoothing_fwhm:
        geometry.require_neighbours("--smoothing-fwhm needs")
    if not geometry.n_columns:
        raise DataError(f"The mask {first.mask} covers no {geometry.unit} of the data. Give a --mask in their space.")
    for run in scan.runs[1:]:
        if run.mask != first.mask and run.mask and run.is_grid:
            brain_grid(run)
    if settings.built_in_atlas:
        with concerning("--atlas: "):
            require_fit(settings.built_in_atlas, scan.space, geometry)
        regions = region_names(settings.built_in_atlas)
    if atlas:
        require_image(atlas)
        with concerning("--atlas: "):
            check_space(atlas, scan.space, subject, geometry)
    with notes.collecting() as made:
        if settings.labels:
            find_anatomy(settings.labels, geometry, scan.space, subject)
        if atlas:
            regions = list((read_components if is_stack(atlas) else read_regions)(atlas, geometry))
        require_room(
            geometry.n_columns, len(regions), sum(run.shape[-1] for run in scan.runs), settings, geometry.is_grid
        )
        if settings.structure:
            connections_among(regions, subject, first.files.bold, settings)
        if settings.dry_run and first.regions:
            without_repeats([read_run(run, settings) for run in scan.runs])
    if settings.dry_run:  # otherwise the steps themselves say it
        notes.add(made)


def require_room(n_columns: int, n_regions: int, n_times: int, settings: Settings, is_grid: bool = False) -> None:
    """The figures are the least that the steps hold, so nothing that would fit is refused."""
    n_surrogates = 1 if settings.null == "half-swap" or settings.effects_only else settings.n_surrogates
    if set(settings.method) & set(MAP_METHODS):
        require_memory(
            n_surrogates * 8 * (n_columns * (_BRAIN_SHARE if is_grid else 1) + 2 * n_times),
            f"{n_surrogates:,} surrogates of {n_times:,} volumes",
            "Lower --n-surrogates: each serves every voxel, so a few dozen are plenty.",
            settings,
        )
    for size in ([n_regions] if "network" in settings.method else []) + ([2] if "ica" in settings.method else []):
        require_memory(
            size**2 * (200 + 24 * n_surrogates) + 16 * n_surrogates * n_times * size,
            f"A network of {size:,} regions with {n_surrogates:,} surrogates",
            "Use fewer regions or a lower --n-surrogates; in a table, each column must be a region.",
            settings,
        )


def check_diffusion_seeds(dwi: Dwi, settings: Settings) -> None:
    """A seed that has causality maps is carried over from those, so its file need not be in this space."""
    subject = dwi.entities["sub"]
    mapped = {name for record in find_records(settings.out_dir, f"sub-{subject}") for name in record.seeds}
    for spec in settings.seed:
        place = place_for(subject, spec.place)
        if isinstance(place, AtlasRegion) and "gcm" not in settings.method and spec.name not in mapped:
            with concerning(f"Seed {spec.name}: "):
                require_fit(ATLASES[place.atlas], dwi.entities.get("space", ""), Grid.of(open_volumes(dwi.files[0])))
        if isinstance(place, Region) and "gcm" not in settings.method and spec.name not in mapped:
            with concerning(f"Seed {spec.name}: "), notes.collecting() as made:
                grid = Grid.of(open_volumes(dwi.files[0]))
                check_space(Path(place.path), dwi.entities.get("space", ""), subject, grid)
                members_of(place, grid, settings.seed_radius)
            notes.add(made if settings.dry_run else [])
