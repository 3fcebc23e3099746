"""Each named method, as an assembly of the public parts."""
