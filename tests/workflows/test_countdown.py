from facecap_addon.workflows.job.countdown import Countdown


def test_the_time_left_leaves_out_the_start_and_waits_for_a_pace():
    countdown, lines = Countdown(), []
    for share, now in ((0.1, 50), (0.105, 55), (0.2, 70), (0.9, 210), (0.999, 230), (0.05, 231)):
        countdown.note(share, now)
        lines.append(countdown.words(share))
    assert lines == ["10%", "10%", "20%, about 3 min left", "90%, about 20 s left", "100%, about 5 s left", "5%"]
