"""What was measured, and with which system."""
