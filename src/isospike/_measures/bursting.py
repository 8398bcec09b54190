"""What a burst is: the spikes between two intervals that lie above the natural gap among the intervals."""

import numpy as np

from isospike._measures.lists import Flags, Floats, largest, smallest

#: Firing is tonic unless the longest interval is this many times the shortest.
CONTRAST = 2
#: Sorted intervals have a gap where one is this many times the one before. Within Hindmarsh-Rose's, Chay's and
#: Morris-Lecar's bursts, intervals lengthen by less.
GAP = 1.6
#: Of several gaps, as when bursts come in episodes, the lowest counts that is at least this wide, and has that share
#: of the widest one's logarithm. The last interval of a burst that ends near a saddle stands out less.
CLEAR_GAP, SHARE_OF_WIDEST = 3, 0.6


def ends_burst(intervals: Floats) -> Flags:
    """Marks, in rows of intervals with NaN among them, those that lie between bursts. In tonic firing all do."""
    shortest, longest = smallest(intervals), largest(intervals)
    ordered = np.sort(np.pad(intervals, ((0, 0), (0, 2)), constant_values=np.nan), axis=1)
    with np.errstate(all="ignore"):
        widths = np.nan_to_num(np.diff(np.log(ordered), axis=1), posinf=0)
    widest = widths.max(axis=1, keepdims=True)
    is_gap = (widths >= np.maximum(np.log(CLEAR_GAP), SHARE_OF_WIDEST * widest)) | (widths == widest)
    below_gap = np.take_along_axis(ordered, is_gap.argmax(axis=1, keepdims=True), axis=1)
    # Chaos or noise can fill the gap, and then the middle of the range has to do.
    limit = np.where(widest >= np.log(GAP), below_gap, 0.5 * (shortest + longest))
    return np.asarray(intervals > np.where(longest < CONTRAST * shortest, 0, limit))
