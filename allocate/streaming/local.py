"""Parts on this machine, where a pass works on each part in turn."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import reduce
from typing import TypeVar

import numpy as np

from allocate.streaming.passes import in_order
from allocate.streaming.spill import Spill
from solvers.parts import OPEN, Part

T = TypeVar("T")

PART_CELLS = 1 << 22


class LocalParts(ABC):
    @abstractmethod
    def _each(self, work: Callable[[Part], T]) -> Iterator[T]:
        """One pass, always in the same order."""

    def reduce(self, work: Callable[[Part], T], merge: Callable[[T, T], T]) -> T:
        return reduce(merge, self._each(work))

    def sift(
        self, work: Callable[[Part], tuple[T, np.ndarray]], merge: Callable[[T, T], T]
    ) -> tuple[T, "Kept"]:
        def on_part(part: Part) -> tuple[T, int, Part]:
            result, choice = work(part)
            return result, int(part.keys[0]), part[np.flatnonzero(choice == OPEN)]

        kept = Kept()
        return reduce(merge, kept.filled(self._each(on_part))), kept


class Kept(LocalParts):
    """The few people whom a pass left open, on disk."""

    def __init__(self) -> None:
        self.spill, self._parts, self._people = Spill(), list[int](), 0

    def __len__(self) -> int:
        return self._people

    def filled(self, sifted: Iterator[tuple[T, int, Part]]) -> Iterator[T]:
        """Hand on each result, and keep its open people under their number."""
        for result, number, part in sifted:
            if len(part):
                self.spill.put(number, part)
                self._parts.append(number)
                self._people += len(part)
            yield result

    def _each(self, work: Callable[[Part], T]) -> Iterator[T]:
        return in_order(work, self._joined())

    def _joined(self) -> Iterator[Part]:
        """Small parts would each cost as much to gather from as a large one."""
        waiting: list[Part] = []
        for number in self._parts:
            waiting += self.spill.get(number)
            if sum(part.effects.size for part in waiting) >= PART_CELLS or number == self._parts[-1]:
                yield Part.joined(waiting)
                waiting = []
