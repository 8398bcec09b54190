"""The search for a repeat of the whole state, which is the evidence for a cycle."""
