"""Parameter identification by synchronisation, against the model itself or against a recording."""
