"""From files to `Soundings`."""
