"""The slow part of each sample, which needs no bpy: its footage, prior or model."""

from pathlib import Path

from ..core.markers.learning import learn_prior
from ..core.markers.prior import Prior
from ..core.models.model import FaceModel, build_model
from ..core.progress import Progress, part
from ..formats.files import make_folder, replacing
from ..formats.png import write_png
from .footage import render_frames
from .head import make_head
from .shoot import SIZE, Shoot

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
    return shoot.film("Phone", folder, part(progress, 0, 0.5)), _film_bare(shoot, folder, part(progress, 0.5, 1))


def _film_bare(shoot: Shoot, folder: Path, progress: Progress) -> Path:
    paths = [folder / f"bare_{frame:04}.png" for frame in range(1, len(shoot.truth) + 1)]
    if not all(path.is_file() for path in paths):
        make_folder(folder)
        pictures = render_frames(shoot.actor, shoot.performance, shoot.cameras["Phone"], SIZE, dots=False)
        for done, (path, picture) in enumerate(zip(paths, pictures, strict=True)):
            progress(done / len(paths))
            if not path.is_file():
                with replacing(path, overwrite=True) as temporary:
                    write_png(temporary, picture)
    return paths[0]
