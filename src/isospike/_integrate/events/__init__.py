"""Where the state or the equations jump: at known times, and where a guard crosses zero."""
