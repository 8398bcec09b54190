"""What is gathered along a run: spikes, samples, swings, integrals and the growth of tangents."""
