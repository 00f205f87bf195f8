"""The detectors, all behind ``Detector``."""
