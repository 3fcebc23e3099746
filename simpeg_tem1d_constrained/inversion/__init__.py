"""The named methods, assembled from the SimPEG parts."""
