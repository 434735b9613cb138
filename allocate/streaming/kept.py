"""The few people whom later passes still need."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NoReturn, TypeVar

from allocate.streaming.passes import in_order
from allocate.streaming.spill import Spill
from solvers.parts import Part

T = TypeVar("T")


PART_CELLS = 1 << 22


class Kept:
    """The people whom a pass left open, on disk."""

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

    def reduce(self, work: Callable[[Part], T], merge: Callable[[T, T], T]) -> T:
        return reduce(merge, in_order(work, self._joined()))

    def sift(self, work: Any, merge: Any) -> NoReturn:
        raise TypeError("These people have been sifted already.")

    def _joined(self) -> Iterator[Part]:
        """Small parts would each cost as much to gather from as a large one."""
        waiting: list[Part] = []
        for number in self._parts:
            waiting += self.spill.get(number)
            if sum(part.effects.size for part in waiting) >= PART_CELLS or number == self._parts[-1]:
                yield Part.joined(waiting)
                waiting = []
