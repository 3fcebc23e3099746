"""The SimPEG simulation over many soundings."""
