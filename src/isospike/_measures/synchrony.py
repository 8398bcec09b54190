"""Measures that compare the nodes of a network."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from isospike._measures.base import Columns, Measure, Variable
from isospike._measures.evidence import Moments
from isospike._measures.firing import MANY_SPIKES
from isospike._measures.lists import Floats
from isospike._measures.needs import Needs, Sampling
from isospike._measures.record import Record

if TYPE_CHECKING:
    from isospike._model.model import Model

_PHASE_SAMPLES = 2000
_PHASES = Sampling(2003, is_spread=True, of_all_nodes=True)  # a prime, so that no cycle locks to the samples


class _OfMoments(Measure):
    takes_name = "optional"

    def needs(self, model: "Model") -> Needs:
        from isospike._model.entries import one_of

        self.require_network(model)
        if self.of:
            one_of(self.of, model.equations, "state of a node")
        return Needs(whole_record=True, moments=(self.of,))


class Similarity(_OfMoments):
    """S(0) of the first two nodes, with their means left in."""

    name = "similarity"
    variables = (Variable("similarity", "similarity $S(0)$", "1"),)

    def compute(self, record: Record) -> Columns:
        moments = record.moments(self.of)
        powers = (moments.squares + 2 * moments.reference * moments.means + moments.reference**2)[:, :2]
        return {"similarity": np.sqrt(moments.difference / np.sqrt(powers.prod(axis=1)))}


class Correlation(_OfMoments):
    """The mean of Pearson's coefficient over all pairs; for three nodes, their triple correlation too."""

    name = "correlation"
    variables = (
        Variable("correlation", "mean correlation", "1"),
        Variable("triple_correlation", "correlation $R$", "1"),
    )

    def needs(self, model: "Model") -> Needs:
        return super().needs(model) | Needs(correlation=True)

    def compute(self, record: Record) -> Columns:
        moments = record.moments(self.of)
        columns = {"correlation": (_by_pairs if moments.pairs.size else _by_sum)(moments).clip(-1, 1)}
        return columns | ({"triple_correlation": _triple(moments)} if moments.means.shape[1] == 3 else {})


class SyncError(_OfMoments):
    """The largest mean distance between successive nodes."""

    name = "sync_error"
    variables = (Variable("sync_error", "synchronisation error"),)

    def compute(self, record: Record) -> Columns:
        return {"sync_error": record.moments(self.of).largest_error}


class Order(Measure):
    """Kuramoto's order parameter: of each node's angle if it has one, and otherwise of its spikes."""

    name = "order"
    variables = (Variable("order", "order parameter", "1"),)

    def needs(self, model: "Model") -> Needs:
        from isospike._model.angles import angles_of

        self.require_network(model)
        angles = angles_of(model)
        for stem in model.equations:
            if turn := angles.get(f"{stem}_1"):
                return Needs(whole_record=True, samples=((replace(_PHASES, turn=turn), stem),))
        return Needs(whole_record=True, spikes=MANY_SPIKES, trains=True)

    def compute(self, record: Record) -> Columns:
        for sampling, stem in record.needs.samples:
            phases = record.samples(sampling, stem).values * (2 * np.pi / sampling.turn)
            return {"order": np.abs(np.exp(1j * phases).mean(axis=2)).mean(axis=1)}
        trains = np.stack([np.where(each.latest(), each.times, np.nan) for each in record.as_recorded.trains()], axis=1)
        return {"order": np.array([phase_order(run) for run in trains])}


class Transverse(Measure):
    """The largest exponent of a departure from the synchronous state, and its standard error."""

    name = "transverse"
    variables = (
        Variable("transverse", "transverse exponent", picture="signed"),
        Variable("transverse_error", "standard error of the transverse exponent", picture=None),
    )

    def needs(self, model: "Model") -> Needs:
        self.require_network(model)
        return Needs(transverse=True)

    def compute(self, record: Record) -> Columns:
        exponents = record.transverse()
        return {"transverse": exponents.values[:, 0], "transverse_error": exponents.errors[:, 0]}


def _by_pairs(moments: Moments) -> Floats:
    means, spreads = moments.means, moments.spreads
    first, second = np.tril_indices(means.shape[1], -1)
    covariances = moments.pairs - means[:, first] * means[:, second]
    return np.asarray((covariances / (spreads[:, first] * spreads[:, second])).mean(axis=1))


def _by_sum(moments: Moments) -> Floats:
    """In linear time: the variance of a sum of standardised nodes holds every pair's coefficient."""
    nodes = moments.means.shape[1]
    variance = moments.weighted - (moments.means / moments.spreads).sum(axis=1) ** 2
    return np.asarray((variance - nodes) / (nodes * (nodes - 1)))


def _triple(moments: Moments) -> Floats:
    """R = <x1 x2 x3>/cbrt(<x1^3><x2^3><x3^3>) about the means (Yang, Li and Gao, 2021)."""
    means = moments.means
    mixed = moments.triple - (moments.pairs * means[:, ::-1]).sum(axis=1) + 2 * means.prod(axis=1)
    skews = moments.cubes - 3 * means * moments.squares + 2 * means**3
    return np.where(np.isnan(moments.spreads).any(axis=1), np.nan, mixed / np.cbrt(skews.prod(axis=1)))


def phase_order(trains: Floats) -> float:
    """Kuramoto's order parameter, for phases that advance evenly by one turn from spike to spike.

    It is averaged over the time in which every node lies between two of its spikes.
    """
    spikes = [train[~np.isnan(train)] for train in trains]
    if min(map(len, spikes)) < 2:
        return np.nan
    first, last = max(train[0] for train in spikes), min(train[-1] for train in spikes)
    if first >= last:
        return np.nan
    # Multiples of the golden ratio cover the span evenly, and cannot lock to the firing.
    times = first + (last - first) * np.sort(np.arange(_PHASE_SAMPLES) * 0.6180339887498949 % 1)
    field = sum(np.exp(2j * np.pi * np.interp(times, train, np.arange(len(train)))) for train in spikes)
    return float(np.abs(field).mean() / len(spikes))


def lagged_similarity(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """(shift in samples, S) with S^2 = <(second(t + shift) - first(t))^2>/sqrt(<first^2><second^2>)."""
    count, reach = len(first), len(first) // 10
    shifts = np.arange(-reach, reach + 1)
    a, b = first - first.mean(), second - first.mean()
    products = np.fft.irfft(np.fft.rfft(a, 2 * count).conj() * np.fft.rfft(b, 2 * count))[shifts]
    a_sums, b_sums = (np.concatenate([[0], np.cumsum(series**2)]) for series in (a, b))
    ahead, behind = np.maximum(shifts, 0), np.maximum(-shifts, 0)
    squares = a_sums[count - ahead] - a_sums[behind] + b_sums[count - behind] - b_sums[ahead] - 2 * products
    squares[reach] = ((first - second) ** 2).sum()
    scale = np.sqrt((first**2).mean() * (second**2).mean())
    return shifts.astype(float), np.sqrt(np.maximum(squares, 0) / (count - np.abs(shifts)) / scale)
