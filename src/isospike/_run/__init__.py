"""From options to a result: runs on the engine, their record, the verdict and the diagnostics."""
