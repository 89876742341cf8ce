"""Which pairs of a group count as tail dependent, for its alerts."""

from itertools import combinations

import numpy as np

from monitor.stats.dependence.pairs import TAILS, PairMeasures

# The chance that one measurement of an independent group takes any pair for dependent.
_FAMILY_ERROR = 0.01
_ENTRY_INDEX = 0.4
_EXIT_INDEX = 0.2


class PairWatch:
    """`dependent` is (pairs, TAILS).

    A pair enters when the quotient test rejects tail independence at 1% over all the group's
    tests (Bonferroni), χ̄ = 1 stands, and λ is at least 0.4. The quotient rests on single extreme
    bars and jumps about, so the pair leaves only when the steadier λ has halved from that.
    """

    def __init__(self, members: tuple[str, ...]) -> None:
        self._pairs = list(combinations(members, 2))
        self.dependent = np.zeros((len(self._pairs), len(TAILS)), dtype=np.bool_)
        self._measured = np.zeros(len(self._pairs), dtype=np.bool_)

    def update(self, measures: PairMeasures) -> list[tuple[str, str, str]]:
        """The pairs and tails that have just become dependent. A first measurement is no news."""
        significant = measures.quotient_p < _FAMILY_ERROR / self.dependent.size
        enters = significant & measures.dependent & (measures.lambda_ >= _ENTRY_INDEX)
        new = enters & ~self.dependent & self._measured[:, None]
        self.dependent = enters | (self.dependent & ~(measures.lambda_ < _EXIT_INDEX))
        self._measured |= ~np.isnan(measures.lambda_).all(axis=1)
        return [(*self._pairs[pair], TAILS[tail]) for pair, tail in np.argwhere(new)]

    def state(self) -> list[list[str]]:
        """Each measured pair, followed by its dependent tails."""
        return [
            [*pair, *(tail for tail, flag in zip(TAILS, flags, strict=True) if flag)]
            for pair, flags, measured in zip(
                self._pairs, self.dependent, self._measured, strict=True
            )
            if measured
        ]

    def restore(self, state: list[list[str]]) -> None:
        stored = {(a, b): tails for a, b, *tails in state}
        for place, pair in enumerate(self._pairs):
            if pair in stored:
                self._measured[place] = True
                self.dependent[place] = [tail in stored[pair] for tail in TAILS]
