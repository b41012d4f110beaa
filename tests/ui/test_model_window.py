"""Using a morphable model in a real window."""


def test_a_fill_is_undone_in_edit_mode_and_a_face_made_in_the_background(in_window):
    report = in_window("play_model.py")
    (filled, keys_moved), undone = report["filled"], report["undone"]
    assert filled > 1e-3
    assert max(keys_moved, *undone) < 1e-6
    assert report["made"], report["messages"]
