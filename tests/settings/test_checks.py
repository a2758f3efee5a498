"""Options that make no sense together, which are found without any data."""

import pytest

from gcm_bids import notes
from gcm_bids.errors import UsageError
from gcm_bids.settings.checks import check_methods
from gcm_bids.settings.options import settings_with


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"condition_delay": 3}, "--condition-delay"),
        ({"glm_fwhm": 8}, "--glm-fwhm"),
        ({"n_surrogates": 40, "null": "half-swap"}, "--n-surrogates"),
        ({"method": "ica"}, "--seed"),
    ],
)
def test_an_idle_option_is_named(options, idle):
    with notes.collecting() as made:
        check_methods(settings_with(seed="S=0,0,0", **options))
    assert [(note.kind, note.text.split(" has no effect")[0]) for note in made] == [("warning", idle)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ridge": 0.2}, "only by --method pattern"),
        ({"seed": ["A=0,0,0", "B=4,0,0"], "given": "C"}, "name of a --seed"),
    ],
)
def test_an_option_that_cannot_be_used_is_refused(options, message):
    with pytest.raises(UsageError, match=message):
        check_methods(settings_with(**options))
