"""The selectable methods.

Each takes F x N x 2 tracks of radius about 1 (NaN for gaps), their rigid factorisation, a number of
deformation modes or None to choose one, and a progress callback.
"""

from collections.abc import Callable
from functools import partial

from ..arrays import Array
from ..progress import Progress
from .brand import factor_flexible
from .default import factor_procrustean
from .factors import Factors
from .torresani import factor_em

Method = Callable[[Array, Factors, int | None, Progress], Factors]
METHODS: dict[str, Method] = {
    "procrustean": factor_procrustean,
    "em-gaussian": partial(factor_em, dynamics=False),
    "em-lds": partial(factor_em, dynamics=True),
    "brand": factor_flexible,
    "rigid": lambda points, rigid, modes, progress: rigid,
}
