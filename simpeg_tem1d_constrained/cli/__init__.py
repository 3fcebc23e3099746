"""The ``tem1d`` command. Heavy imports wait inside the commands, so that help is quick."""

from .app import main

__all__ = ["main"]
