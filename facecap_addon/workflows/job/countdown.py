"""How long a job still takes, judged by how fast its progress has grown."""

from dataclasses import dataclass

_LEAST_SECONDS, _LEAST_SHARE = 1.0, 0.02  # of progress, before its pace means anything


@dataclass
class Countdown:
    """The pace counts from the first report, since starting the process and loading the libraries happen once."""

    seconds_left: float | None = None
    _first: tuple[float, float] | None = None

    def note(self, share: float, now: float) -> None:
        if self._first is None or share < self._first[0]:
            self._first, self.seconds_left = (share, now), None
        done, spent = share - self._first[0], now - self._first[1]
        if done >= _LEAST_SHARE and spent >= _LEAST_SECONDS:
            self.seconds_left = (1 - share) * spent / done

    def words(self, share: float) -> str:
        """Rounded, so that the line does not flicker."""
        if self.seconds_left is None:
            return f"{share:.0%}"
        if self.seconds_left > 90:
            return f"{share:.0%}, about {self.seconds_left / 60:.0f} min left"
        return f"{share:.0%}, about {max(5 * round(self.seconds_left / 5), 5)} s left"
