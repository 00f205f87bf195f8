"""Sample files: raw, WAV and SigMF, read and written as streams."""
