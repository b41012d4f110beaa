"""The selectable methods.

Each takes F x N x 2 tracks of radius about 1 (NaN for gaps), their rigid factorisation, a number of
deformation modes or None to choose one, and a progress callback.
"""

from collections.abc import Callable

from ..arrays import Array
from ..progress import Progress
from .default import factor_procrustean
from .factors import Factors

Method = Callable[[Array, Factors, int | None, Progress], Factors]
METHODS: dict[str, Method] = {
    "procrustean": factor_procrustean,
    "rigid": lambda points, rigid, modes, progress: rigid,
}
