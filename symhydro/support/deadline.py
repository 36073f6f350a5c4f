"""The moment by which some work must end."""

import time
from math import inf


class Deadline:
    """``missed`` tells whether any work was left out for lack of time."""

    def __init__(self, seconds: float = inf) -> None:
        self._end, self.missed = time.monotonic() + seconds, False

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def is_up(self, spare: float = 0.0) -> bool:
        """Ask before work that is then left out. The last ``spare`` seconds belong to other work."""
        self.missed |= self.left <= spare
        return self.missed

    def shorten(self, share: float) -> None:
        """To this share of the time that is left."""
        self._end = time.monotonic() + self.left * share
