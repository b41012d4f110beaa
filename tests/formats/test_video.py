import pickle
import shutil
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from movies import COUNT, H264, HEVC_10_BIT, UNEVEN, encoded, ffmpeg, flag, numbers, picture, write_sequence

from facecap_addon.core.errors import FaceCapError, FaceCapWarning
from facecap_addon.core.video.pictures import ArrayPicture
from facecap_addon.formats.png import write_png
from facecap_addon.formats.video import open_video, seeking

TONE = ("-f", "lavfi", "-i", "sine=d=0.3")
MATRICES = [matrix for x in (1, -1) for y in (1, -1) for matrix in ((x, 0, 0, y), (0, x, y, 0))]


@pytest.fixture
def first(tmp_path):
    return write_sequence(tmp_path)


def whole(video):
    width, height = video.size
    return [one.region((0, 0, width // 2 * 2, height // 2 * 2), 1)[..., :3] for _, one in video.pictures()]


def long_movie(path, count, *options):
    return ffmpeg("-f", "lavfi", "-i", "testsrc2=s=64x48:r=25", "-frames:v", count, *options, path)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mp4", H264),
        ("hevc.mov", HEVC_10_BIT),
        ("prores.mov", ("-c:v", "prores_ks")),
        ("full.mkv", ("-crf", "8", "-pix_fmt", "yuvj420p")),
        ("709.ts", ("-vf", "scale=out_color_matrix=bt709", "-colorspace", "bt709", *H264)),
        ("packed.avi", ("-c:v", "rawvideo", "-pix_fmt", "yuyv422")),
        ("upwards.avi", ("-c:v", "rawvideo", "-pix_fmt", "bgr24")),
        ("bare.h264", H264),
    ],
)
def test_a_movie_gives_its_frames_colours_and_times(first, name, options):
    video = pickle.loads(pickle.dumps(open_video(encoded(first, *options, name=name))))  # noqa: S301 - as for a job
    assert (video.size, video.fps, video.count) == ((96, 64), 25, COUNT)
    frames = whole(video)
    assert numbers(frames) == list(range(COUNT))
    np.testing.assert_allclose(frames[0][6, 6].astype(int), (255, 0, 0), atol=6)
    np.testing.assert_allclose([time for time, _ in video.pictures()], np.arange(COUNT) / 25, atol=1e-6)


@pytest.mark.parametrize("name", ["take.mp4", "take.mkv"])
def test_uneven_frames_come_once_each_with_their_own_times(first, name):
    video = open_video(encoded(first, *UNEVEN, *H264, "-output_ts_offset", 2, name=name))
    steps = np.arange(COUNT)
    np.testing.assert_allclose(
        [time for time, _ in video.pictures()], (steps + 2 * (steps - 4).clip(0)) / 25, atol=1e-6
    )
    assert video.count == COUNT
    assert video.fps == pytest.approx(11, rel=0.15)


def test_a_long_movie_that_states_no_count_is_estimated(tmp_path):
    for name in ("long.mkv", "long.h264"):
        video = open_video(long_movie(tmp_path / name, 1500, "-preset", "ultrafast"))
        assert video.count == pytest.approx(1500, rel=0.05)


@pytest.mark.parametrize("matrix", MATRICES)
def test_a_region_is_exactly_in_place_under_every_display_matrix(tmp_path, matrix):
    grain = np.random.default_rng(0).integers(30, 220, (131, 203, 1), np.uint8).repeat(3, 2)
    write_png(tmp_path / "grain.png", grain)
    lossless = ("-c:v", "libvpx-vp9", "-lossless", 1, "-pix_fmt", "yuv420p")
    video = open_video(flag(ffmpeg("-i", tmp_path / "grain.png", *lossless, tmp_path / "odd.mp4"), matrix))
    places = np.argwhere(grain[..., 0])[:, ::-1] @ np.reshape(matrix, (2, 2))
    x, y = (places - places.min(0)).T
    upright = np.zeros((y.max() + 1, x.max() + 1, 3), np.uint8)
    upright[y, x] = grain.reshape(-1, 3)
    truth = ArrayPicture(upright)
    ((_, shown),) = video.pictures()
    assert video.size == shown.size == truth.size
    for box, shrink in (((0, 0, 130, 130), 1), ((22, 46, 60, 128), 1), ((12, 24, 120, 96), 2), ((30, 0, 120, 130), 5)):
        region = shown.region(box, shrink)
        assert region.flags.c_contiguous
        assert np.abs(region[..., :3].astype(int) - truth.region(box, shrink)[..., :3]).max() <= 4


def test_wide_pixels_are_made_square(first):
    video = open_video(encoded(first, "-vf", "setsar=3/2", *H264))
    assert video.size == (144, 64)
    assert (whole(video)[5][4, :, 1] < 55).sum() == 24


@pytest.mark.parametrize(
    ("suffix", "options", "grey"),
    [("png", ("-pix_fmt", "rgb48be"), 110), ("jpg", ("-q:v", 1), 110), ("tif", (), 110), ("exr", (), 176)],
)
def test_a_sequence_runs_from_its_file_to_its_first_gap(first, suffix, options, grey):
    encoded(first, *options, name=f"still_%02d.{suffix}")
    first.with_name(f"still_10.{suffix}").unlink()
    video = open_video(first.with_name(f"still_06.{suffix}"), fps=50)
    assert (video.size, video.fps, video.count) == ((96, 64), 50, 4)
    assert [time for time, _ in video.pictures()] == [0, 0.02, 0.04, 0.06]
    assert whole(video)[0][30:40, 30:40].mean() == pytest.approx(grey, abs=2)  # OpenEXR holds linear light


def test_a_sequence_must_keep_its_size(first):
    write_png(first.with_name("take2_009.png"), picture(2)[:32])
    with pytest.raises(FaceCapError, match=r"take2_009\.png is not the size"):
        whole(open_video(first))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no colons in names")
def test_a_name_is_never_a_pattern_or_a_protocol(first, monkeypatch):
    monkeypatch.chdir(first.parent)
    movie = encoded(first, *H264, "-metadata", "title=\udce9")
    for name in ("concat:take.mp4", "100%d 演员 é.mp4"):
        shutil.copy(encoded(first, "-y", "-frames:v", 3, *H264, name="short.mp4"), name)
        assert len(whole(open_video(name))) == 3
    for name in ("take%d_.png", "50% grey.png"):
        np.testing.assert_array_equal(whole(open_video(shutil.copy(first, name))), [picture(0)])
    assert open_video(movie).count == COUNT


def test_a_playlist_reaches_no_server(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        path = tmp_path / "list.m3u8"
        path.write_text(f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{address}\n#EXT-X-ENDLIST\n")
        with pytest.raises(FaceCapError, match="cannot read"):
            open_video(path)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_each_bad_file_is_refused_with_its_cause(first, tmp_path):
    (tmp_path / "empty.mp4").touch()
    (tmp_path / "notes.txt").write_text("not a movie\n" * 300)
    (tmp_path / "headless.mp4").write_bytes(encoded(first, *H264).read_bytes()[:900])
    (tmp_path / "half.png").write_bytes(first.read_bytes()[:40])
    ffmpeg(*TONE, tmp_path / "sound.wav")
    ffmpeg(
        *TONE, "-i", first, "-map", 0, "-map", 1, "-c:v", "png", "-disposition:v", "attached_pic", tmp_path / "a.m4a"
    )
    causes = {"missing.mp4": "no video at", "empty.mp4": "is empty", "sound.wav": "only sound", "a.m4a": "only sound"}
    for name, cause in (causes | dict.fromkeys(("notes.txt", "headless.mp4", "half.png"), "cannot read")).items():
        with pytest.raises(FaceCapError, match=cause) as refusal:
            open_video(tmp_path / name)
        assert name in str(refusal.value)


def test_a_movie_that_is_cut_short_plays_to_the_cut_and_says_so(tmp_path):
    path = long_movie(tmp_path / "cut.mp4", 100, "-movflags", "faststart", *H264)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(FaceCapWarning, match="cut short"):
        assert 35 < len(whole(open_video(path))) < 60


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_closing_ends_the_decoders_threads_and_the_pictures_live_on(first):
    path = encoded(first, *H264)
    before = set(Path("/proc/self/task").iterdir())
    pictures = open_video(path).pictures()
    scattered = seeking.frames_at(path, 25, [9, 2, 5])
    kept = [next(pictures)[1] for _ in range(3)]
    next(scattered)
    pictures.close()
    scattered.close()
    assert set(Path("/proc/self/task").iterdir()) <= before
    with ThreadPoolExecutor(1) as thread:
        assert numbers(thread.map(lambda one: one.region((0, 0, 96, 64), 1), kept)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("name", "interval", "positions", "most"),
    [
        ("backwards.mp4", 20, range(299, -1, -1), 600),
        ("backwards.ts", 20, range(299, -1, -1), 800),
        ("scattered.mkv", 20, range(5, 300, 70), 90),
        ("one key frame.mp4", 1000, range(5, 300, 14), 300),
    ],
)
def test_frames_out_of_order_cost_little_decoding(tmp_path, monkeypatch, name, interval, positions, most):
    path = long_movie(tmp_path / name, 300, "-g", interval, "-sc_threshold", 0, "-pix_fmt", "yuv420p")
    in_order = [frame.to_ndarray() for frame in seeking.frames_at(path, 25, range(300))]
    decoded = []
    decode = seeking.frames
    monkeypatch.setattr(seeking, "frames", lambda stream: (decoded.append(1) or frame for frame in decode(stream)))
    monkeypatch.setattr(seeking, "HELD_BYTES", 25 * in_order[0].size)
    found = [frame.to_ndarray() for frame in seeking.frames_at(path, 25, positions)]
    np.testing.assert_array_equal(found, [in_order[position] for position in positions])
    assert len(decoded) <= most
