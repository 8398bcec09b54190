"""Results as they are kept, and read back without loss."""
