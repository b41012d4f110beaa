"""The review's panel and overlays, as a real window shows them."""

import numpy as np
from PIL import Image


def test_a_slip_is_one_click_away_and_drawn_in_red(in_window):
    report = in_window("play_review.py")
    assert 111 <= report["frame"] <= 125
    assert report["clip"]

    def red(name):
        pixels = np.array(Image.open(report["folder"] / f"{name}.png").convert("RGB"))[::-1]
        return (pixels[..., 0] > 250) & (pixels[..., 1] < 70) & (pixels[..., 2] < 35)

    x, y = report["slipped at"]
    assert red("clip")[y - 2 : y + 3, x - 2 : x + 3].all()
    assert red("view").sum() > red("unregistered").sum() + 60
