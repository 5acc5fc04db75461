"""Doubts as warnings."""

from topomatch.result.doubts import region_warnings, warnings_for_rig


def test_a_rig_is_warned_of_fingers_but_not_of_the_face():
    regions = [{"mesh": "b", "reason": reason, "centre": [0, 1, 2]} for reason in ("face", "digits")]
    face, fingers = region_warnings(regions)
    report = {"doubtful_regions": regions, "warnings": ["Colours were not used.", face, fingers]}
    assert warnings_for_rig(report) == ["Colours were not used.", fingers]
