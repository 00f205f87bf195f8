"""The letter's detectors and its message-passing baselines."""
