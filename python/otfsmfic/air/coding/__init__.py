"""Error control: the LDPC code, the header, and the map between bytes and symbols."""
