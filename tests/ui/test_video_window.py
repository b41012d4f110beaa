"""Tracking footage in a real window."""


def test_footage_is_tracked_in_the_background_and_a_frame_corrected(in_window):
    report = in_window("play_video.py")
    assert report["after Esc"] == 0
    assert report["keyed"], report["skin"]
    assert report["corrected"] == [6]
