"""How a run ended."""

from enum import IntEnum


class Outcome(IntEnum):
    RUNNING = 0
    FINISHED = 1  # reached the end of its time
    REPEATED = 2  # stopped early, certain of its cycle
    QUIET = 3  # stopped early, for lack of motion
    STIFF = 4  # to be run again by the implicit method
    HISTORY_FULL = 5  # to be run again with a longer ring for its delays
    DIVERGED = 6
    UNDEFINED = 7
    STEP_TOO_SMALL = 8
    STALLED = 9
    ENDLESS_EVENTS = 10
    NEGATIVE_DELAY = 11
    PILED_UP = 12  # events, at a time that cannot be passed
    TOO_LONG = 13


#: The run followed its equations for as long as it was meant to.
SOUND = (Outcome.FINISHED, Outcome.REPEATED, Outcome.QUIET)
