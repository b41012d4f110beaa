"""Pins, binding and the solve of a character, by clicks in a real window."""


def test_a_character_is_pinned_bound_and_solved_by_clicking(in_window):
    report = in_window("play_character.py")
    assert {"start", "character", "binding"} <= set(report["sections"])
    assert not {"prior", "shots", "solve"} & set(report["sections"])
    assert report["after a miss"] == "Missed. Click on the mesh: Right eye, outer corner"
    assert report["after Esc"] == ["", 2]
    assert max(report["mesh misses"]) < 0.003
    assert max(report["footage misses"]) < 0.003
    assert (report["pinned on"], report["after pinning"], report["pins shown"]) == ("Phone", "VIEW_3D", False)
    manual, miss = report["attached"]
    assert manual
    assert miss < 0.002
    assert report["keyed"], report["solve"]
