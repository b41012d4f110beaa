"""Keep linear algebra on one thread while a solver runs.

The solvers alternate between many small numpy and scipy calls. Each library has a pool of threads that
spins while the other works, which makes a solve several times slower than on a single thread.
"""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  Only libraries that are loaded can be found.

    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # a checkout run by a Blender that lacks the extension's wheels
        return None
    return ThreadpoolController()


def single_threaded(solver: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """The solver with BLAS on one thread; afterwards BLAS has as many as before."""

    @wraps(solver)
    def limited(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
        with _controller().limit(limits=1, user_api="blas") if _controller() else nullcontext():
            return solver(*args, **options)

    return limited
