"""The phase response of a stable cycle, and the locking of two weakly coupled cells."""
