"""The receiver: one file for each stage."""
