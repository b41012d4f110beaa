"""A review as one HTML page that needs no script and no other file."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from ...core.arrays import Array, chunks
from ...core.review import Review, rms, worst_moments, worst_tracks
from ..files import PathLike, replacing

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_WIDTH, _HEIGHT = 800, 160
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 880px; margin: 2em auto }
h2 { margin: 1.6em 0 .3em; font-size: 1.15em }
table { border-collapse: collapse; width: 100% }
th, td { padding: .2em .6em; border-bottom: 1px solid #ddd; text-align: left }
svg text { font-size: 12px; fill: #555 }
"""


def write_report(path: PathLike, review: Review, *, overwrite: bool = False) -> None:
    """Write the page: error over time, for each camera and for each marker, and the worst frames."""
    with replacing(path, overwrite=overwrite) as temporary:
        temporary.write_text(_page(review), "utf-8", "replace")


def _page(review: Review) -> str:
    shots, frames = review.shots, review.frames
    cameras = [
        (escape(shot.title), _number(rms(shot.errors)), np.isfinite(shot.errors).sum(), shot.rejected.sum())
        for shot in shots
    ]
    moments = [
        (moment.frame, escape(review.names[moment.marker]), escape(shots[moment.shot].title), _number(moment.error))
        for moment in worst_moments(review, 10)
    ]
    expected = [("All markers, RMS", rms(review.expected, 1)), ("Worst marker", np.fmax.reduce(review.expected, 1))]
    introduction = (
        f"<p>Frames {frames[0]} to {frames[-1]}, {len(review.names)} markers. The median expected error is "
        f"{np.nanmedian(review.expected):.2f} mm. Reprojection error is the distance from a track to its solved "
        "marker, and includes the positions that the solve rejected.</p>"
    )
    parts = [
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>FaceCap solve report</title>',
        f"<style>{_STYLE}</style></head><body><h1>FaceCap solve report</h1>",
        introduction,
        _table(("Camera", "RMS px", "Tracked positions", "Rejected"), cameras),
        "<h2>Reprojection error over time, RMS pixels</h2>",
        _chart(frames, [(shot.title, rms(shot.errors, 1)) for shot in shots]),
        "<h2>Expected error over time, millimetres</h2>",
        _chart(frames, expected),
        "<h2>Worst frames</h2>",
        _table(("Frame", "Marker", "Camera", "Error px"), moments),
        "<h2>Error for each marker</h2>",
        _markers(review),
        "</body></html>\n",
    ]
    return "\n".join(parts)


def _markers(review: Review) -> str:
    """Markers in the order of their worst track, then those that no camera saw."""
    tracks, expected = worst_tracks(review), rms(review.expected, 0)
    errors = {(track.marker, track.shot): track.rms for track in tracks}
    top = max([*errors.values(), 1e-6])
    rejected = np.sum([shot.rejected.sum(0) for shot in review.shots], axis=0)
    rows = [
        (
            escape(review.names[marker]),
            *(_bar(errors.get((marker, shot), np.nan), top, shot) for shot in range(len(review.shots))),
            rejected[marker],
            _number(expected[marker]),
        )
        for marker in dict.fromkeys([*(track.marker for track in tracks), *range(len(review.names))])
    ]
    return _table(("Marker", *(f"{shot.title}, RMS px" for shot in review.shots), "Rejected", "Expected mm"), rows)


def _chart(frames: range, lines: Sequence[tuple[str, Array]]) -> str:
    """Lines over the frames. A long take is drawn by each stretch's peak, so that no spike is lost."""
    starts = [piece.start for piece in chunks(len(frames), -(-len(frames) // _WIDTH))]
    step = _WIDTH / max(len(frames) - 1, 1)
    top = 1.05 * max(float(np.nan_to_num(values).max(initial=1e-3)) for _, values in lines)
    marks, key = [], []
    for share in (0, 0.25, 0.5, 0.75, 1):
        y, row = _HEIGHT * (1 - share), round(share * (len(frames) - 1))
        marks += [
            f'<path d="M0 {y}H{_WIDTH}" stroke="#ddd"/>',
            f'<text x="-6" y="{y + 4}" text-anchor="end">{share * top:.2f}</text>',
            f'<text x="{row * step:.1f}" y="{_HEIGHT + 18}" text-anchor="middle">{frames[row]}</text>',
        ]
    for number, (label, values) in enumerate(lines):
        path, pen = "", "M"
        for row, peak in zip(starts, np.fmax.reduceat(values, starts), strict=True):
            if np.isfinite(peak):  # "h0" leaves a dot where a frame has no neighbour
                path += f"{pen}{row * step:.1f} {_HEIGHT * (1 - peak / top):.1f}{'h0' if pen == 'M' else ''}"
            pen = "L" if np.isfinite(peak) else "M"
        marks.append(f'<path d="{path}" fill="none" stroke="{_colour(number)}" stroke-linecap="round"/>')
        key.append(f'<span style="color:{_colour(number)}">&#9632;</span> {escape(label)}')
    size = f'width="{_WIDTH + 80}" height="{_HEIGHT + 36}"'
    return f'<p>{" &emsp; ".join(key)}</p><svg {size}><g transform="translate(55 10)">{"".join(marks)}</g></svg>'


def _bar(value: float, top: float, shot: int) -> str:
    width = 100 * np.nan_to_num(value) / top
    bar = f'<rect width="{width:.1f}" height="10" fill="{_colour(shot)}"/>'
    return f'<svg width="100" height="10">{bar}</svg> {_number(value)}'


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """`headings` are text; the cells are already HTML."""
    head = "".join(f"<th>{escape(heading)}</th>" for heading in headings)
    body = "\n".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f"<table><tr>{head}</tr>\n{body}</table>"


def _colour(number: int) -> str:
    return _COLOURS[number % len(_COLOURS)]


def _number(value: float | Array) -> str:
    return f"{value:.2f}" if np.isfinite(value) else "not seen"
