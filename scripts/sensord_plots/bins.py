"""Groups steps into about as many bins as a picture has pixels, so that its size is bounded."""
from dataclasses import dataclass
from typing import Any

import numpy as np

from .folder import Array

MOST_BINS = 1000
Ufunc = Any  # The stubs of np.ufunc lack reduceat().


@dataclass
class Bins:
    first: int
    last: int

    @property
    def width(self) -> int:
        return (self.last - self.first) // MOST_BINS + 1

    @property
    def starts(self) -> Array:
        return np.arange(self.first, self.last + 1, self.width)

    @property
    def centres(self) -> Array:
        return np.asarray(np.minimum(self.starts + (self.width - 1) / 2, self.last))

    def fold(self, into: Array, steps: Array, values: Array, how: Ufunc) -> None:
        """Combines rows of `values`, at ascending `steps`, into their bins."""
        found, starts = np.unique((steps - self.first) // self.width, return_index=True)
        into[found] = how(into[found], how.reduceat(values, starts))

    def extreme(self, steps: Array, values: Array, how: Ufunc = np.fmax) -> Array:
        """Each bin's largest value, or smallest with np.fmin: a spike is never averaged away."""
        result = np.full(len(self.starts), np.nan)
        self.fold(result, steps, np.where(np.isfinite(values), values, np.nan), how)
        return result


def runs_of(steps: Array, gap: int = 1) -> list[Array]:
    """Splits ascending steps wherever two are more than `gap` apart."""
    return np.split(steps, np.flatnonzero(np.diff(steps) > gap) + 1) if len(steps) else []
