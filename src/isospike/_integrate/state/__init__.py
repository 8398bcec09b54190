"""The memory that generated code works in: the job, and the state of each lane with its owners."""
