"""How a grid of invader-resident pairs is cut up.

Pairs are computed in units of a fixed shape, and a tile is a run of whole units. So each pair meets the same
arithmetic whatever the size of the tiles, and the gathered grid is the same to the last bit.
"""

import math
from dataclasses import dataclass

UNIT_RESIDENTS = 256
UNIT_PAIRS = 1024
FEWEST_UNIT_INVADERS = 20


@dataclass(frozen=True)
class Tiling:
    invaders: int
    residents: int

    @property
    def _shape(self) -> tuple[int, int]:
        blocks = math.ceil(self.residents / UNIT_RESIDENTS)
        residents = math.ceil(self.residents / blocks)
        return min(self.invaders, max(FEWEST_UNIT_INVADERS, UNIT_PAIRS // residents)), residents

    @property
    def unit_pairs(self) -> int:
        return self._shape[0] * self._shape[1]

    def unit(self, index: int) -> tuple[range, range]:
        """A unit's invaders and residents. Neighbouring units share their residents."""
        rows, columns = self._shape
        column, row = divmod(index, math.ceil(self.invaders / rows))
        return (
            range(self.invaders)[row * rows : (row + 1) * rows],
            range(self.residents)[column * columns : (column + 1) * columns],
        )

    def first_units(self, cells: int) -> range:
        """Where each tile starts, for tiles of at most `cells` pairs, but at least one unit."""
        rows, columns = self._shape
        return range(
            0, math.ceil(self.invaders / rows) * math.ceil(self.residents / columns), max(1, cells // self.unit_pairs)
        )

    def tiles(self, cells: int) -> list[range]:
        """The units of each tile."""
        starts = self.first_units(cells)
        return [range(start, min(start + starts.step, starts.stop)) for start in starts]
