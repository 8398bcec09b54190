"""Means and extremes, over whole cycles where there are any."""

import numpy as np

from isospike._integrate.request import Request
from isospike._measures.lists import Floats
from isospike._measures.needs import Statistic
from isospike._run.deciding import Decision
from isospike._run.instruments import SUMMED, Instruments
from isospike._run.reading import Runs
from isospike._run.runner import Runner

#: A run at rest is carried on for this share of its length, which reads off its values.
_MOMENT = 1e-6


def statistics(
    runner: Runner, instruments: Instruments, decision: Decision, wanted: tuple[tuple[Statistic, str], ...]
) -> dict[tuple[Statistic, str], Floats]:
    """In a network, a name without a number is taken over all nodes too."""
    record, verdicts = decision.record, decision.verdicts
    is_cycle = verdicts.are("periodic") & (not record.shape.has_timed_passenger)
    # What is left of the record of a run that stopped at rest is spent there.
    is_extended = is_cycle | (record.is_sound & ~record.is_whole)
    covered = np.where(is_cycle, 0, np.maximum(0, record.end_times - record.record_starts))
    if record.request.is_open_ended:
        is_extended |= verdicts.are("rest")
        covered[is_extended] = 0
    ends = decision.attractor[is_extended]
    moments = 1 if record.shape.discrete else _MOMENT * ends.elapsed
    times = np.where(is_cycle[is_extended], verdicts.cycle_time[is_extended], moments)
    asked = record.request
    request = Request(asked.method, asked.seed, seeks_repeat=False, detectors=asked.detectors, notes_highest=True)
    extension = runner.run(runner.onward(ends, times), request)

    def over_record(runs: Runs, statistic: Statistic, name: str) -> Floats:
        rows = instruments.carriers(statistic, name)
        if statistic in SUMMED:
            return np.asarray(runs.gains(rows).mean(axis=1) / (runs.end_times - runs.record_starts))
        return np.asarray(runs.highest([instruments.maxima_of(row) for row in rows]).max(axis=1))

    found = {}
    for statistic, name in wanted:
        values = np.where(covered > 0, over_record(record, statistic, name), np.nan)
        early, later = values[is_extended], over_record(extension, statistic, name)
        share = (covered / record.record_times)[is_extended]
        joined = np.nan_to_num(early) * share + later * (1 - share) if statistic in SUMMED else np.fmax(early, later)
        values[is_extended] = joined
        found[statistic, name] = np.where(record.is_sound, -values if statistic == "min" else values, np.nan)
    return found
