"""The delay-Doppler grid, constellations, and the OTFS transforms."""
