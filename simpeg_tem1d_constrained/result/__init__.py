"""What an inversion returns."""
