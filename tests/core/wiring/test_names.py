"""The standards' names for each curve."""

import numpy as np
import pytest

from facecap_addon.core.wiring.figure import Lever, Motion
from facecap_addon.core.wiring.naming import wire_by_name
from facecap_addon.core.wiring.wiring import KEY, Control


def wired(names, meshes=None):
    levers = [
        Lever(Control(KEY, name), 1, Motion(np.array([row]), np.ones((1, 3))), (name,))
        for row, name in enumerate(names)
    ]
    found = wire_by_name(levers, np.array(meshes or [0] * len(names)))[0]
    return {curve: {names[number]: amount for number, amount in amounts.items()} for curve, amounts in found.items()}


@pytest.mark.parametrize(
    ("name", "curve"),
    [
        ("blendShape1.eyeBlink_L", "eyeBlinkLeft"),
        ("A14_Eye_Blink_Left", "eyeBlinkLeft"),
        ("jawOpen.001", "jawOpen"),
        ("Brow_Raise_Outer_R", "browOuterUpRight"),
        ("Eye_L_Look_Up", "eyeLookUpLeft"),
        ("facs_bs_EyeWideRight_div2", "eyeWideRight"),
        ("head__eCTRLEyesClosedL", "eyeBlinkLeft"),
        ("AU12_R", "mouthSmileRight"),
        ("AU_01_InnerBrowRaiser", "browInnerUp"),
        ("Face.M_F00_000_00_Fcl_MTH_A", "jawOpen"),
        ("blinkLeft", "eyeBlinkLeft"),
        ("vrc.v_aa", "jawOpen"),
        ("viseme_U", "mouthPucker"),
    ],
)
def test_a_standards_name_is_known(name, curve):
    assert wired([name]) == {curve: {name: 1}}


def test_other_names_are_not():
    assert wired(["Key 1", "Body_A", "AU99", "Breast_L", ""]) == {}


def test_sides_are_split_and_joined():
    found = wired(["Blink", "browInnerUp_L", "browInnerUp_R"])
    assert found["eyeBlinkLeft"] == found["eyeBlinkRight"] == {"Blink": 0.5}
    assert found["browInnerUp"] == {"browInnerUp_L": 1, "browInnerUp_R": 1}


def test_one_set_is_taken_in_each_mesh():
    names = ["SR_01_jawOpen", "jawOpen", "mouthPucker", "viseme_aa", "teeth.jawOpen"]
    assert wired(names, [0, 0, 0, 0, 1])["jawOpen"] == {"jawOpen": 1, "teeth.jawOpen": 1}


def test_an_ending_that_all_share_does_not_count():
    names = [f"{name}_mesh" for name in ("jawOpen", "cheekPuff", "mouthLeft", "mouthRight", "tongueOut")]
    assert wired(names)["mouthLeft"] == {"mouthLeft_mesh": 1}
