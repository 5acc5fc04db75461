"""The colours of fingers."""

import numpy as np

from topomatch import base_human
from topomatch.files.load import triangles
from topomatch.result.digits import colour_digits
from topomatch.result.template import Skin


def test_each_finger_of_a_hand_has_a_colour_of_its_own_and_the_trunk_has_none():
    human = base_human("game_engine")
    whole = triangles(human)
    skin = whole.part(whole.pieces == whole.pieces[0])[0]
    colours = colour_digits(Skin(skin, skin.vertices, np.zeros(len(skin.vertices))), human.vertices)
    weights = {each.name: each.values for each in human.with_role("weight")}
    for side in "lr":
        tips = [colours[weights[f"{x}_03_{side}"] > 0.9] for x in ("thumb", "index", "middle", "ring", "pinky")]
        assert [len(np.unique(tip, axis=0)) for tip in tips] == [1] * 5
        assert len(np.unique([tip[0] for tip in tips if tip[0, 3] == 1], axis=0)) == 5
    assert not colours[weights["spine_02"] > 0.5].any()
