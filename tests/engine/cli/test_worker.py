"""The worker's early loading."""

import pytest

from topomatch.cli.worker import load


@pytest.mark.slow
def test_loading_is_silent_and_gives_way_to_a_command(capfd):
    asked = []
    load(lambda: asked.append(None))
    assert len(asked) > 10
    asked.clear()
    load(lambda: asked.append(None) or len(asked) == 3)
    assert (len(asked), capfd.readouterr()) == (3, ("", ""))
