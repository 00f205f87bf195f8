# SPDX-License-Identifier: GPL-3.0-or-later
"""The lab's waveforms side by side, uncoded and coded, with a known channel. Usage: waveforms.py PLOT.png"""

from _common import announce, otfs

import sys

from matplotlib.figure import Figure

SHARED = {"waveform": otfs.WAVEFORMS, "channel": "eva", "seed": 1}
PANELS = [
    ("Uncoded", "ber", {"snr": "12:3:27", "frames": 200}),
    ("Rate 1/2", "fer", {"snr": "7:13", "frames": 400, "code_rate": "1/2", "feedback_rounds": 4}),
]

if __name__ == "__main__":
    announce("16QAM on 64 x 32, in EVA at 300 km/h")
    figure = Figure((9, 4.4), layout="constrained")
    for axes, (title, rate, settings) in zip(figure.subplots(1, len(PANELS)), PANELS, strict=True):
        print(results := otfs.ber(**SHARED, **settings), flush=True)
        results.plot(axes, y=rate, intervals=False).set_title(title)
    figure.savefig(sys.argv[1], dpi=110)
