"""The native code again, in NumPy and double precision, written to read like the equations."""
