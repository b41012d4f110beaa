"""The normal equations of one Gauss-Newton step, to which the terms add, and the linear algebra that suits them."""

from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..gaussian import Gaussian
from ..linear import CholeskyStack, solve_bounded
from .chain import Chain, Links
from .evidence import Evidence, Precision, Sighting
from .state import State
from .system import POSE, System

ALL = slice(None)


class Posterior(Protocol):
    """Factored equations."""

    def solve(self, gradient: Array) -> Array:
        """The step for a gradient, both F x D."""

    @property
    def covariances(self) -> Array:
        """F x D x D"""


class Equations:
    """Over each of F frames' D unknowns: the `weights`, then for a `free` head the `pose` (both slices).

    `shapes` (F x N x 3) are the points at `state`, and slopes are taken at `sloped`.
    """

    def __init__(self, model: Gaussian, state: State, shapes: Array, sloped: Array, *, free: bool) -> None:
        self.model, self.state, self.free = model, state, free
        self.shapes, self.sloped = shapes, sloped
        frames, modes = state.weights.shape
        self.weights = slice(0, modes)
        self.pose = slice(modes, modes + POSE * free)
        self.prior_precision = np.zeros((frames, self.pose.stop))
        self.prior_pull = np.zeros((frames, self.pose.stop))
        self.sightings: list[Sighting] = []
        self.precisions: list[Precision] = []
        self.blocks: list[tuple[Array, Array]] = []
        self.links: Links | None = None
        self.bounds: tuple[Array, Array] | None = None
        self.evidence = Evidence(np.zeros((3, 3, *shapes.shape[:2])), np.zeros((3, *shapes.shape[:2])))

    def add_evidence(self, evidence: Evidence, points: slice = ALL) -> None:
        self.evidence.information[..., points] += evidence.information
        self.evidence.pull[..., points] += evidence.pull

    def add_sighting(self, sighting: Sighting, precision: Precision, points: slice = ALL) -> None:
        self.sightings.append(sighting)
        self.precisions.append(precision)
        self.add_evidence(sighting.evidence(precision), points)

    def add_prior(self, unknowns: slice, precision: Array | float, pull: Array | float) -> None:
        """Moving each of these unknowns by d costs precision * d² / 2 - pull * d."""
        self.prior_precision[:, unknowns] += precision
        self.prior_pull[:, unknowns] += pull

    def add_block(self, hessians: Array, gradient: Array) -> None:
        """A cost that couples all the unknowns of a free head: F x D x D and F x D."""
        self.blocks.append((hessians, gradient))

    def add_links(self, unknowns: slice, links: Links) -> None:
        """Tie these unknowns to themselves on the frames before. Each can have one such prior."""
        if self.links is None:
            self.links = Links.loose(*self.prior_pull.shape)
        self.links.taps[..., unknowns] = links.taps
        self.links.values[:, unknowns] = links.values
        self.links.precisions[:, unknowns] = links.precisions

    def bound_step(self, lowest: Array, highest: Array) -> None:
        """Find the best step between these (F x D), exactly. For frames that are not linked."""
        self.bounds = lowest, highest

    @cached_property
    def system(self) -> System:
        """The evidence about the points, as evidence about the unknowns."""
        return System(self.model, self.state, self.sloped, self.evidence, free=self.free)

    def hessians(self, frames: Array | None = None) -> Array:
        """F x D x D, without the links; with a fixed head, optionally of some frames."""
        hessians = self.system.hessian(frames)
        diagonal = np.arange(self.pose.stop)
        hessians[:, diagonal, diagonal] += self.prior_precision[ALL if frames is None else frames]
        for block, _ in self.blocks:
            hessians += block
        return hessians

    def gradient(self) -> Array:
        """F x D, downhill, without the links."""
        return sum((gradient for _, gradient in self.blocks), self.system.gradient + self.prior_pull)

    def posterior(self) -> Posterior:
        if self.links is not None:
            return Chain(self.hessians(), self.links)
        if self.free:
            return CholeskyStack(self.hessians())
        # A run of frames that are seen in the same way shares one matrix (Goldman et al., equation 10).
        changes = np.diff(self.evidence.information, axis=2).any((0, 1, 3))
        starts = np.r_[True, changes | np.diff(self.prior_precision, axis=0).any(1)]
        if starts.all():
            return CholeskyStack(self.hessians())
        return CholeskyStack(self.hessians(np.flatnonzero(starts)), np.cumsum(starts) - 1)

    def step(self, posterior: Posterior) -> Array:
        gradient = self.gradient()
        if self.links is not None:
            gradient += self.links.gradient()
        if self.bounds is None:
            return posterior.solve(gradient)
        assert isinstance(posterior, CholeskyStack)
        return np.array(list(map(solve_bounded, posterior.matrices, gradient, *self.bounds)))
