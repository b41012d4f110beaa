import pytest

from facecap_addon.core.performance.arkit import SHAPES, match_curves, match_one_set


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


@pytest.mark.parametrize(
    ("shapes", "chosen", "kept"),
    [
        ("SR_07_jawOpen jawOpen Jaw_Open", {}, "jawOpen"),
        ("jawOpen A25_Jaw_Open A26_Jaw_Forward", {}, "A25_Jaw_Open A26_Jaw_Forward"),
        ("mouth.jawOpen eyes.eyeBlink_L", {}, "mouth.jawOpen eyes.eyeBlink_L"),
        ("cheekPuff_L cheekPuff_R SR_cheekPuff_L", {}, "cheekPuff_L cheekPuff_R"),
        ("cheekPuff_L cheekPuff_R cheekPuff", {}, "cheekPuff"),
        ("SR_07_jawOpen jawOpen", {"SR_07_jawOpen": "JawOpen"}, "SR_07_jawOpen"),
        ("SR_07_jawOpen jawOpen", {"jawOpen": ""}, ""),
        ("Gape jawOpen", {"Gape": "JawOpen"}, "Gape jawOpen"),
    ],
)
def test_a_curve_takes_the_keys_of_one_set(shapes, chosen, kept):
    assert list(match_one_set(shapes.split(), SHAPES, chosen)) == kept.split()
