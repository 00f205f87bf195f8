# SPDX-License-Identifier: GPL-3.0-or-later
# GNU Radio has no type information. Without this, mypy takes python/gnuradio for all of it.
from typing import Any

def __getattr__(name: str) -> Any: ...
