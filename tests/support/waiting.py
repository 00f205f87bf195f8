# SPDX-License-Identifier: GPL-3.0-or-later
import time


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "there was no progress"
        time.sleep(0.01)
