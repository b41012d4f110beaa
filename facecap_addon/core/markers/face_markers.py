"""Tell the face's markers from whatever else a take holds: a body, props, reflections and empty slots.

The face is the densest patch of markers that deforms a little. A marker belongs to it if it stays about in its
place on that patch, or is a little further off and rigid with it, as on a headband. Lengths are in the patch's radii.
"""

import re
from collections.abc import Sequence
from itertools import combinations, compress

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..arrays import Array, observed, spaced
from ..geometry.rigid import fit_rigid, pose, radius, unpose
from .names import other_subjects, split, unlabelled
from .stabilize import stabilize

FEWEST_MARKERS = 4
MOST_CANDIDATES = 2000
SAMPLED_FRAMES = 120
FEWEST_SIGHTINGS = 10  # frames
SKIN_REACH, SKULL_REACH, HEAD_REACH = 2.4, 2.8, 4.0  # from the face's centre
SKIN_WANDER, HEAD_WANDER = 0.6, 0.08  # from a marker's usual place on the head
FACE_RADII = (0.055, 5.5, 55.0)  # of a small face, in metres, centimetres and millimetres
LIMB_STRAIN = 0.12  # a face's distances mostly change by less
_FACIAL = re.compile("brow|cheek|chin|eye|jaw|lid|lip|mouth|nose", re.IGNORECASE)
_CRANIAL = re.compile("band|head|temple|hd$", re.IGNORECASE)
_BODILY = re.compile(r"chest|clav|collar|neck|shoulder|spine|stern|strn|torso|\b(c7|[lr]sho)$", re.IGNORECASE)


def foreign_markers(takes: Sequence[Array], names: Sequence[str], anchors: Sequence[int] = ()) -> dict[str, list[int]]:
    """The columns that are not of the face, under the reason for each. The `anchors` are known to be on the head."""
    seen = np.concatenate([mask[mask.sum(1) >= 3] for mask in map(observed, takes)])
    counts, slots = seen.sum(0), np.array([unlabelled(name) for name in names])
    fleeting = counts < min(FEWEST_SIGHTINGS, len(seen) / 4)
    if (~slots & ~fleeting).sum() >= FEWEST_MARKERS:
        fleeting |= slots & (counts < len(seen) / 2)
    fleeting[list(anchors)] = False
    kept = np.flatnonzero(~fleeting)
    if len(kept) < FEWEST_MARKERS:
        return {}
    if FEWEST_MARKERS < len(kept) <= MOST_CANDIDATES:
        points, take_of = _sample([take[:, kept] for take in takes])
        pinned = np.isin(kept, anchors)
        own = [split(names[column]).own for column in kept]
        face = _best_patch(points, own, pinned)
        if (belonging := _on_the_head(points, take_of, own, face) | pinned).sum() >= FEWEST_MARKERS:
            kept = kept[belonging]
    others = other_subjects([names[column] for column in (*anchors, *kept)])
    rivals = np.array([split(name).subject in others for name in names]) & ~fleeting
    rivals[list(anchors)] = False
    reasons = {
        "not on the face": ~fleeting & ~rivals & ~np.isin(np.arange(len(names)), kept),
        "of another subject": rivals,
        "hardly seen": fleeting & (counts > 0),
        "never seen": fleeting & (counts == 0),
    }
    return {reason: np.flatnonzero(mask).tolist() for reason, mask in reasons.items() if mask.any()}


def _sample(takes: Sequence[Array]) -> tuple[Array, Array]:
    """Frames from all over the takes, with several of every marker, and the take of each."""
    points, take_of = np.concatenate(takes), np.repeat(np.arange(len(takes)), list(map(len, takes)))
    seen = observed(points)
    seen &= seen.sum(1, keepdims=True) >= 3
    rows = spaced(np.flatnonzero(seen.any(1)), SAMPLED_FRAMES)
    for column in seen.T:
        if column[rows].sum() < FEWEST_SIGHTINGS:
            rows = np.union1d(rows, spaced(np.flatnonzero(column), FEWEST_SIGHTINGS))
    return points[rows], take_of[rows]


def _distances(points: Array) -> tuple[Array, Array]:
    """Between every two markers, the mean distance and its deviation; infinite if they are never seen together."""
    sums = np.zeros((3, points.shape[1] * (points.shape[1] - 1) // 2))
    for frame in points:
        lengths = pdist(frame)
        sums += np.nan_to_num([np.isfinite(lengths), lengths, lengths**2])
    mean, square = sums[1:] / sums[0].clip(1)
    deviation = np.sqrt((square - mean**2).clip(0))
    return squareform(np.where(sums[0], mean, np.inf)), squareform(np.where(sums[0], deviation, np.inf))


def _best_patch(points: Array, names: Sequence[str], anchors: Array) -> Array:
    """The columns of the patch that is most like a face."""
    distances, deviations = _distances(points)
    patches = _patches(distances, deviations)
    if not patches:
        return np.arange(len(names))

    def likeness(patch: Array) -> float:
        size = _radius(distances, patch)
        rigid, limb = _rigid(deviations, patch, size), np.median(_pairs(deviations, patch)) > LIMB_STRAIN * size
        words = {word.lower() for column in patch for word in _FACIAL.findall(names[column])}
        anchored = anchors.any() and np.median(distances[np.ix_(anchors, patch)]) < HEAD_REACH * size
        odds = ((rigid, 0.05), (limb, 0.1), (len(words) >= 3, 20), (anchored, 20))
        return float(len(patch) ** 1.25 / size**1.5 * np.prod([factor for holds, factor in odds if holds]))

    return max(patches, key=likeness)


def _patches(distances: Array, deviations: Array) -> list[Array]:
    """Groups of markers, each grown from the densest spot among those that the earlier groups leave."""
    patches: list[Array] = []
    free = np.arange(len(distances))
    while len(free) >= FEWEST_MARKERS and len(patches) < 12:
        among = np.ix_(free, free)
        # A pair counts as near only if it stays near.
        apart = distances[among] + deviations[among]
        reaches = np.sort(apart, axis=1)[:, FEWEST_MARKERS - 1 :]
        densities = np.arange(FEWEST_MARKERS, len(free) + 1) / np.where(reaches > 0, reaches, np.inf) ** 1.5
        if not densities.any():
            break
        seed, count = np.unravel_index(densities.argmax(), densities.shape)
        members = _grown(distances[among], deviations[among], apart[seed] <= reaches[seed, count])
        patches.append(free[members])
        free = free[~members]
    return _joined(patches, distances, deviations)


def _grown(distances: Array, deviations: Array, members: Array) -> Array:
    """The members with all that stay within the reach of their skin, which grows with them."""
    while True:
        size = _radius(distances, np.flatnonzero(members))
        near = _finite_mean(distances[:, members] ** 2) < (SKIN_REACH**2 + 1) * size**2
        grown = members | (near & (_finite_mean(deviations[:, members]) < SKIN_WANDER * size))
        if (grown == members).all():
            return members
        members = grown


def _joined(patches: list[Array], distances: Array, deviations: Array) -> list[Array]:
    """The patches, with those as one that are parts of a face with bare skin between, such as lips and eyes."""
    sizes = [_radius(distances, patch) for patch in patches]
    soft = [index for index, patch in enumerate(patches) if not _rigid(deviations, patch, sizes[index])]
    groups = np.arange(len(patches))
    for one, other in combinations(soft, 2):
        small, large = sorted((sizes[one], sizes[other]))
        between = np.ix_(patches[one], patches[other])
        apart = np.median(distances[between])
        if apart < 3 * large and large < 2.5 * small and np.median(deviations[between]) < 0.1 * apart:
            groups[groups == groups[other]] = groups[one]
    return [np.concatenate(list(compress(patches, groups == group))) for group in np.unique(groups)]


def _rigid(deviations: Array, patch: Array, size: float) -> bool:
    """Whether the distances change only as by noise, but for those of a marker or two that pass by."""
    among = deviations[np.ix_(patch, patch)]
    noise = max(2.5 * np.quantile(_pairs(deviations, patch), 0.1), 0.005 * size)
    return bool((np.median(among, axis=1) > noise).sum() <= len(patch) // 10)


def _finite_mean(values: Array) -> Array:
    """Of each row; infinite if it has no finite value."""
    known = np.isfinite(values)
    return np.where(known.any(1), np.where(known, values, 0).sum(1) / known.sum(1).clip(1), np.inf)


def _pairs(values: Array, patch: Array) -> Array:
    """The known values between every two markers of the patch."""
    among = squareform(values[np.ix_(patch, patch)], checks=False)
    return among[np.isfinite(among)]


def _radius(distances: Array, patch: Array) -> float:
    """About the RMS distance from the centre, but not swayed by a few markers that lie far out."""
    lengths = _pairs(distances, patch)
    size = float(np.median(lengths[lengths > 0]) / 1.3) if lengths.any() else np.inf
    # Shape alone cannot tell a mouth and three brow markers from a face and three strays; a face's true size can.
    return next((face for face in FACE_RADII if face / 5 < size < face), size)


def _on_the_head(points: Array, take_of: Array, names: Sequence[str], face: Array) -> Array:
    """Which markers keep their place in the space of the `face`. Names settle what their motion leaves open."""
    posed = observed(points[:, face]).sum(1) >= 3
    judged = observed(points[posed]).any(0)
    if not judged[face].all() or not any(radius(shape) for shape in points[posed][:, face]):
        return np.ones(len(names), bool)  # there is no head to judge by
    points, take_of, face = points[posed][:, judged], take_of[posed], np.isin(np.flatnonzero(judged), face)
    shapes, weights = stabilize(points[:, face])
    poses = fit_rigid(shapes, points[:, face], weights)
    local = unpose(points, *poses)
    places = np.nanmedian(local, axis=0)
    size = _radius(squareform(pdist(places)), np.flatnonzero(face))
    centre = np.median(places[face], axis=0)
    reach = np.linalg.norm(places - centre, axis=-1) / size
    centres = pose(centre[None], *poses)
    on_head, in_room, swing = (_wander(own, take_of) / size for own in (local, points, points - centres))
    facial, cranial, bodily = (
        np.array([bool(words.search(name)) for name in names])[judged] for words in (_FACIAL, _CRANIAL, _BODILY)
    )
    usual = np.median(on_head[face])
    skin = (reach < np.where(facial, HEAD_REACH, SKIN_REACH)) & (on_head < max(SKIN_WANDER, 3 * usual) * (1 + facial))
    # Beside a head that never turns, a chest is as rigid as a headband.
    turns_along = swing > np.maximum(3 * on_head, HEAD_WANDER / 2)
    above = places[:, 2] > centre[2]
    skull = reach < np.where(turns_along | cranial | above, HEAD_REACH, SKULL_REACH)
    skull &= on_head < max(HEAD_WANDER, 2 * usual) * (1 + cranial)
    body = bodily & ~facial & ~cranial & (reach > SKIN_REACH * 0.75)
    standing = (on_head > HEAD_WANDER / 2) & (in_room < np.minimum(on_head, np.median(in_room[face])) / 5)
    belonging = np.zeros(len(judged), bool)
    belonging[judged] = (skin | skull) & ~standing & ~body
    return belonging


def _wander(points: Array, take_of: Array) -> Array:
    """How far each marker is from its usual place in that take, on all but its furthest frames."""
    offsets = np.full(points.shape[:2], np.nan)
    for take in np.unique(take_of):
        block = np.ix_(take_of == take, observed(points[take_of == take]).any(0))
        offsets[block] = np.linalg.norm(points[block] - np.nanmedian(points[block], axis=0), axis=-1)
    return np.nanquantile(offsets, 0.8, axis=0)
