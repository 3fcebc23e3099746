"""The local page of ``tem1d review``."""
