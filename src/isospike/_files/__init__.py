"""Reading what people save, and writing without losing anything."""
