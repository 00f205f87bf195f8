# SPDX-License-Identifier: GPL-3.0-or-later
def counts(rows):
    """The rows without their timing."""
    return [row | {"bits_per_second": None} for row in rows]
