"""The `isospike` command."""

from isospike._cli.application import main

__all__ = ["main"]
