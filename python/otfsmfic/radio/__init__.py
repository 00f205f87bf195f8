"""The modem: air format, transmitter, receiver and recordings."""
