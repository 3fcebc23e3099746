"""Images without inversion: apparent resistivity and the pseudo-seismic wavefield."""
