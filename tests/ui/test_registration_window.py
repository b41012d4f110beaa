"""Registering scans in a real window."""


def test_clicked_landmarks_register_a_scan_and_a_folder(in_window):
    report = in_window("play_registration.py")
    assert report["on model"] == 5
    assert max(report["misses"]) < 0.004
    assert report["in background"]
    assert report["objects"] == ["Scan", "Scan Registered", "Template", "a.obj Registered"], report
