"""Which gates to use, and how far to trust them."""
