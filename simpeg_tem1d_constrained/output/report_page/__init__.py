"""The template, style sheet and scripts of ``report.html``."""
