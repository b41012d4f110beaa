"""The selectable methods. Each takes a `Problem` and a progress callback."""

from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Array
from ..progress import Progress
from .brand import factor_flexible
from .default import factor_procrustean
from .factors import Factors
from .torresani import factor_em
from .trials import Trials


@dataclass(frozen=True, eq=False)
class Problem:
    """Tracks of radius about 1 with their starts, and a number of deformation `modes`, or None to choose one.

    `precisions` and `pulls` are those of `factor_flexible`.
    """

    trials: Trials
    modes: int | None
    precisions: Array | None
    pulls: Array | None

    @property
    def published(self) -> tuple[Array, Factors, int | None]:
        """What every published method starts from."""
        return self.trials.points, self.trials.rigid, self.modes


Method = Callable[[Problem, Progress], Factors]
METHODS: dict[str, Method] = {
    "procrustean": lambda given, progress: factor_procrustean(given.trials, progress),
    "em-gaussian": lambda given, progress: factor_em(*given.published, progress, dynamics=False),
    "em-lds": lambda given, progress: factor_em(*given.published, progress, dynamics=True),
    "brand": lambda given, progress: factor_flexible(*given.published, progress, given.precisions),
    "brand-gradients": lambda given, progress: factor_flexible(
        *given.published, progress, given.precisions, given.pulls
    ),
    "rigid": lambda given, progress: given.trials.rigid,
}
