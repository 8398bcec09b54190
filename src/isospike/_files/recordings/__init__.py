"""Recordings as amplifiers' programs write them: Axon's ABF and ATF, and NWB. Anything else is read as a table."""
