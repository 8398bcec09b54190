"""Distances along an angle's circle."""

import numpy as np

from isospike._integrate.request import Floats


def within_half_turn(values: Floats, turns: Floats) -> Floats:
    """Less whole turns. Where the turn is 0 the state is no angle, and stays as it is."""
    is_angle = turns > 0
    return np.where(is_angle, (values + turns / 2) % np.where(is_angle, turns, 1) - turns / 2, values)
