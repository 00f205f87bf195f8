"""The BER lab."""
