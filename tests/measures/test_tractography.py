"""Streamlines through known fields of tensors."""

import numpy as np

from gcm_bids.measures.tensor import fit_tensors
from gcm_bids.measures.tractography import track
from gcm_bids.simulate.phantoms import bundle_signal
from tests.diffusion import SCHEME

X, Y, Z = np.indices((40, 40, 5))


def tensors(*bundles):
    return fit_tensors(bundle_signal(bundles, *SCHEME).reshape(-1, 31), *SCHEME)[0].reshape(*X.shape, 6)


def test_streamlines_follow_a_circle():
    radius = np.hypot(X + 0.5, Y + 0.5)
    field = tensors(np.stack([-Y - 0.5, X + 0.5, 0 * Z], axis=-1) * ((np.abs(radius - 25) < 5) / radius)[..., None])
    lines = track(field, np.eye(4), (X == 17) & (Y == 17) & (Z == 2)).lines
    assert len(lines) == 27
    assert all(len(line) > 100 and np.ptp(np.hypot(*(line[:, :2] + 0.5).T)) < 0.5 for line in lines)


def test_deflection_passes_a_crossing_that_the_principal_direction_does_not():
    across = (np.abs(X - 20) < 3)[..., None] * [0, 1.0, 0]
    field = tensors((np.abs(Y - 20) < 3)[..., None] * [1.0, 0, 0], across)
    field[18:23, 18:23] += [0, 1e-5, 3e-5, 0, 0, 0]  # the other bundle is slightly the stronger
    seed = (X == 5) & (Y == 20) & (Z == 2)
    assert [track(field, np.eye(4), seed, deflect=deflect).n_through([X > 35])[0] for deflect in (True, False)] == [
        27,
        0,
    ]
