"""The ``gr-otfsmfic`` command."""
