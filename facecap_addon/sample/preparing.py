"""The slow part of each sample, which needs no bpy: its footage, prior or model."""

from pathlib import Path

from ..core.markers.learning import learn_prior
from ..core.markers.prior import Prior
from ..core.models.model import FaceModel, build_model
from ..core.progress import Progress, part
from .head import make_head
from .shoot import Shoot

PEOPLE = 12


def sample_model(progress: Progress) -> FaceModel:
    heads = []
    for seed in range(PEOPLE):
        progress(0.5 * seed / PEOPLE)
        heads.append(make_head(seed))
    stock = heads[0]
    return build_model(
        stock.triangles, [head.vertices for head in heads], stock.deltas, shape_names=stock.shape_names,
        colors=[stock.colors], uv=stock.uv[stock.triangles], landmarks=stock.pins, progress=part(progress, 0.5, 1),
    )  # fmt: skip


def prepare_studio(shoot: Shoot, folder: Path, progress: Progress) -> tuple[list[Path], Prior]:
    """Each camera's footage, and the actor's prior."""
    films = [shoot.film(name, folder, part(progress, 0.45 * i, 0.45 * (i + 1))) for i, name in enumerate(shoot.cameras)]
    return films, learn_prior([shoot.calibration_take()], progress=part(progress, 0.9, 1))


def film_dotted_and_bare(shoot: Shoot, folder: Path, progress: Progress) -> tuple[Path, Path]:
    dotted = shoot.film("Phone", folder, part(progress, 0, 0.5))
    return dotted, shoot.film("Phone", folder, part(progress, 0.5, 1), bare=True)
