"""The engine: steppers, step control, spikes, events and the search for a repeat."""
