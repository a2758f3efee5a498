"""The columns in a sphere, a mask or an atlas label."""

import difflib
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine

from gcm_bids import notes
from gcm_bids.core.arrays import Array
from gcm_bids.core.spelling import respelled
from gcm_bids.errors import DataError
from gcm_bids.inputs.atlases.built_in import number_of, numbers_on
from gcm_bids.inputs.atlases.label_images import stored_values
from gcm_bids.io.names import both_hemispheres
from gcm_bids.model.geometry import Geometry
from gcm_bids.model.grid import Grid, read_volume
from gcm_bids.prepare.seeds import nearest, within
from gcm_bids.settings.atlases import ATLASES
from gcm_bids.settings.seeds import AtlasRegion, NamedRegion, Place, Region, Sphere


def members_of(place: Place, geometry: Geometry, radius: float) -> Array:
    if isinstance(place, NamedRegion):
        return _named(place, geometry)
    if isinstance(place, AtlasRegion):
        atlas = ATLASES[place.atlas]
        if not (members := numbers_on(atlas, geometry) == number_of(atlas, place.label)).any():
            raise DataError(f"{place} holds no {geometry.unit} of the data. Choose a region that they cover.")
        return members
    coordinates = geometry.coordinates()
    if isinstance(place, Sphere):
        members, points = within(coordinates, place.centre, radius), np.array([place.centre])
        what, remedy = (
            f"the {radius:g} mm sphere at {position_in_words(points[0])}",
            "Move it there, or raise --seed-radius.",
        )
    else:
        assert isinstance(place, Region)
        sides = [_in_region(geometry.read([path]), place) for path in both_hemispheres(Path(place.path))]
        if place.label is not None and sum(side.any() for side in sides) > 1:
            notes.warn(f"{place} lies in both hemispheres. For one of them, write L or R in place of {{hemi}}.")
        members = np.any(sides, axis=0)
        what, remedy = str(place), "Check that it is in the space of the data, and not smaller than a voxel."
    if members.any():
        return members
    if isinstance(place, Region):
        require_label(place)
    if not np.isfinite(coordinates).all() or (isinstance(place, Region) and not isinstance(geometry, Grid)):
        raise DataError(
            f"{what} holds no vertex of the data. Give a label or mask on their mesh; spheres need fsaverage5 or fsLR."
        )
    if isinstance(place, Region):
        source, volume = read_volume(both_hemispheres(Path(place.path))[0])
        points = apply_affine(source.affine, np.argwhere(_in_region(volume, place)))
    raise DataError(
        f"{what} holds no {geometry.unit} of the brain mask. The nearest brain coordinate is "
        f"{position_in_words(coordinates[nearest(coordinates, points)])}. {remedy}"
    )


def require_label(region: Region) -> None:
    values = np.concatenate([stored_values(path) for path in both_hemispheres(Path(region.path))])
    if not (values > 0 if region.label is None else np.round(values) == region.label).any():
        labels = notes.listing(f"{label:g}" for label in np.unique(values[values > 0]))
        raise DataError(f"{region} is empty. The labels in that image are: {labels}.")


def _named(place: NamedRegion, geometry: Geometry) -> Array:
    members = np.isin(geometry.names(), respelled([place.label], geometry.names()))
    if not members.any():
        close = difflib.get_close_matches(place.label, geometry.names(), 3, 0.5)
        raise DataError(
            f"There is no region {place.label!r}. "
            + (f"Did you mean {' or '.join(close)}?" if close else f"There are: {notes.listing(geometry.names())}.")
        )
    return members


def _in_region(values: Array, region: Region) -> Array:
    if region.label is not None:
        return np.round(values) == region.label
    if len(np.unique(values[values > 0])) > 1:
        notes.warn(
            f"{region.path} holds several values, and all above 0 count. For one label, add it, as in atlas.nii.gz:17."
        )
    return values > 0


def position_in_words(point: Array) -> str:
    return "({:.1f}, {:.1f}, {:.1f})".format(*np.round(point, 1) + 0.0)
