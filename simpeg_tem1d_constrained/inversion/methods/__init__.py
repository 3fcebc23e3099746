"""The named methods, each as a sequence of stages."""
