"""Matching attractors from one value of a parameter to the next."""

from collections.abc import Callable
from itertools import pairwise, product

import numpy as np

from isospike._state_space.attractors.census import Census, Indices

#: Attractors at neighbouring values are alike if their means and extremes agree within this share of each unit.
ALIKE = 0.1

#: Takes attractors and a group for each, and gives what a start on each reaches there.
Carry = Callable[[list[int], Indices], Indices]


def tracks(census: Census, groups: int, carry: Carry) -> Indices:
    """For each attractor, the number of the family that it belongs to along the parameter, in order of appearance.

    Each attractor is the start of a run at both neighbouring values. That also finds, and follows, one whose basin is
    too small for the other starts. Two that reach each other are matched first, then any that leads to a free one,
    and last any two free ones that are alike.
    """
    reaches: dict[tuple[int, int], int] = {}
    tried = 0
    while tried < len(census.attractors):
        fresh = [(number, census.attractors[number].group) for number in range(tried, len(census.attractors))]
        tried = len(census.attractors)
        is_full = census.is_full
        moves = [(number, way) for number, group in fresh for way in (-1, 1) if 0 <= group + way < groups]
        moves = [(number, way) for number, way in moves if not is_full[census.attractors[number].group]]
        if moves:
            targets = np.array([census.attractors[number].group + way for number, way in moves])
            reaches |= zip(moves, carry([number for number, _ in moves], targets).tolist(), strict=True)

    pairs = [(one, other) if way > 0 else (other, one) for (one, way), other in reaches.items() if other >= 0]
    pairs.sort(key=lambda pair: (reaches.get((pair[0], 1)), reaches.get((pair[1], -1))) != pair[::-1])
    members = [[n for n, each in enumerate(census.attractors) if each.group == group] for group in range(groups)]
    gaps = {pair: census.unlikeness(*pair) for both in pairwise(members) for pair in product(*both)}
    pairs += sorted((pair for pair in gaps if gaps[pair] < ALIKE), key=gaps.__getitem__)
    earlier: dict[int, int] = {}
    has_later = set()
    for before, after in pairs:
        if after not in earlier and before not in has_later:
            earlier[after] = before
            has_later.add(before)
    families = np.zeros(len(census.attractors), dtype=np.int64)
    count = 0
    for number in sorted(range(len(families)), key=lambda number: census.attractors[number].group):
        families[number] = families[earlier[number]] if number in earlier else count
        count += number not in earlier
    return families
