import pytest

from facecap_addon.core.performance.arkit import SHAPES, match_curves


@pytest.mark.parametrize(
    "name", ["eyeBlink_L", "BS_node.eyeBlinkLeft", "EYEBLINKLEFT", "eye_blink.l", "L_eye_blink", "A14_Eye_Blink_Left"]
)
def test_spellings_of_one_name_match(name):
    assert match_curves([name], SHAPES) == {name: "EyeBlinkLeft"}


def test_unsided_curves_drive_both_sides_and_choices_win():
    shapes = ["cheekPuff_L", "cheekPuff_R", "jaw", "jawOpen", "Grin", "mouthFunnel"]
    assert match_curves(shapes, SHAPES, {"jawOpen": "", "Grin": "mouthSmile_R"}) == {
        "cheekPuff_L": "CheekPuff",
        "cheekPuff_R": "CheekPuff",
        "Grin": "MouthSmileRight",
        "mouthFunnel": "MouthFunnel",
    }
