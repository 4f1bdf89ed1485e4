"""The UTC times of a real-time run, as an axis."""
from dataclasses import dataclass
from datetime import datetime, timezone
from typing import Optional, Sequence

import numpy as np

from .folder import Array

MOST_TICKS = 6
MINUTE, HOUR, DAY = 60, 3600, 86400
TICK_SECONDS = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 30, MINUTE, 2 * MINUTE, 5 * MINUTE,
                10 * MINUTE, 30 * MINUTE, HOUR, 2 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY,
                7 * DAY, 30 * DAY, 90 * DAY, 365 * DAY]


def _text(seconds: float, pattern: str) -> str:
    return datetime.fromtimestamp(round(seconds, 3), timezone.utc).strftime(pattern)


@dataclass
class Clock:
    steps: Array
    seconds: Array  # Since 1970; they never fall.

    @property
    def title(self) -> str:
        return f"time (UTC), from {_text(self.seconds[0], '%Y-%m-%d')}"

    def ticks(self) -> tuple[list[float], list[str]]:
        """The steps at which round times fall, and those times."""
        first, last = self.seconds[0], self.seconds[-1]
        gap = next((gap for gap in TICK_SECONDS if last - first <= gap * MOST_TICKS),
                   TICK_SECONDS[-1])
        times = np.arange(np.ceil(first / gap), np.floor(last / gap) + 1) * gap
        if gap < 1:
            texts = [_text(time, "%H:%M:%S.%f")[:-4] for time in times]
        else:
            pattern = "%H:%M:%S" if gap < HOUR else "%Y-%m-%d\n%H:%M"
            texts = [_text(time, pattern) for time in times]
        return np.interp(times, self.seconds, self.steps).tolist(), texts


def clock_of(steps: Array, labels: Sequence[str]) -> Optional[Clock]:
    """None unless the labels are UTC times that advance."""
    chosen = np.unique(np.linspace(0, len(steps) - 1, 2000).astype(int))
    chosen = np.array([place for place in chosen if labels[place]], int)
    if len(chosen) < 2 or not all(labels[place].endswith("Z") for place in chosen):
        return None
    try:
        seconds = [datetime.fromisoformat(labels[place][:-1] + "+00:00").timestamp()
                   for place in chosen]
    except ValueError:
        return None
    clock = Clock(steps[chosen], np.maximum.accumulate(seconds))
    return clock if clock.seconds[-1] > clock.seconds[0] else None
