"""One module for each instrument's or program's files."""
