import numpy as np
import pytest

from gcm_bids.reports.figures import style
from gcm_bids.reports.figures.matrices import matrix_figure


@pytest.mark.parametrize(
    ("n_regions", "network"), [(8, "Vis"), (32, "DorsAttn"), (100, "ventral attention"), (200, "A")]
)
def test_no_label_of_a_matrix_is_cut_off(rng, n_regions, network):
    networks = [f"{network}{4 * index // n_regions}" for index in range(n_regions)]
    names = [f"7Networks_LH_{each}_{index}" for index, each in enumerate(networks)]
    with style.applied():
        figure = matrix_figure(names, rng.normal(size=(n_regions, n_regions)), networks, "trgc", None)
        figure.draw_without_rendering()
        drawn = figure.get_tightbbox()
    assert np.all(drawn.min >= -0.01)
    assert np.all(drawn.max <= figure.get_size_inches() + 0.01)
