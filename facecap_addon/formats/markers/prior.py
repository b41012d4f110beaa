"""Priors as .npz archives. The same bytes are kept inside a .blend."""

from dataclasses import fields

import numpy as np

from ...core.errors import FaceCapError
from ...core.markers.checks import check_prior
from ...core.markers.dynamics import LAGS
from ...core.markers.prior import Prior
from ..archive import member, pack, texts, unpack
from ..files import PathLike, read_bytes, replacing

KIND, VERSION = "prior", 1


def prior_to_bytes(prior: Prior) -> bytes:
    check_prior(prior)
    return pack(KIND, VERSION, {field.name: np.asarray(getattr(prior, field.name)) for field in fields(prior)})


def prior_from_bytes(data: bytes, source: str) -> Prior:
    arrays = unpack(data, KIND, VERSION, source)[1]
    mean = member(arrays, "mean", ("markers", 3), source)
    basis = member(arrays, "basis", ("modes", len(mean), 3), source)
    prior = Prior(
        mean=mean,
        basis=basis,
        noise=float(member(arrays, "noise", (), source)),
        names=texts(arrays, "names", len(mean), source),
        neutral=member(arrays, "neutral", mean.shape, source),
        frames=int(member(arrays, "frames", (), source)),
        mode_errors=member(arrays, "mode_errors", ("rows", 3), source),
        gauge=member(arrays, "gauge", (6, *mean.shape), source),
        shown=member(arrays, "shown", (len(basis), len(basis)), source),
        variograms=member(arrays, "variograms", (len(LAGS), len(basis), len(basis)), source),
        fps=float(member(arrays, "fps", (), source)),
    )
    if not 0 < len(basis) <= mean.size or min(prior.noise, prior.size) <= 0 or len(set(prior.names)) < len(mean):
        raise FaceCapError(f"{source} is damaged: its values are not those of a prior. Export it again.")
    return prior


def read_prior(path: PathLike) -> Prior:
    """The prior in a .npz file that `write_prior` wrote."""
    return prior_from_bytes(read_bytes(path), str(path))


def write_prior(path: PathLike, prior: Prior, *, overwrite: bool = False) -> None:
    """Write a prior as .npz. An existing file is replaced only with `overwrite`."""
    with replacing(path, overwrite=overwrite) as temporary:
        temporary.write_bytes(prior_to_bytes(prior))
