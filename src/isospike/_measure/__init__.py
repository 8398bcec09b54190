"""From what the engine accumulated to regimes, intervals, exponents and synchrony."""
