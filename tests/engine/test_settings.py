import pytest

from topomatch import Settings, TopoMatchError
from topomatch.settings import with_assignments


def test_constants_are_set_by_name():
    settings = with_assignments(Settings(quality="thorough"), ["rigid=off", "anchor_weight=2e3", "iterations=7"])
    assert (settings.rigid, settings.anchor_weight, settings.count("iterations")) == (False, 2000, 7)
    for text, words in (
        ("patchs=9", "Did you mean patches"),
        ("views=0", "from 1"),
        ("period=x", "whole number"),
        ("field_rate=nan", "a number"),
    ):
        with pytest.raises(TopoMatchError, match=words):
            with_assignments(settings, [text])
