"""The main loop, and what one lane does alone between its steps."""
