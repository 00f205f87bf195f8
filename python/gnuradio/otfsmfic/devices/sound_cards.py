# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a sound card with GNU Radio's audio blocks."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from gnuradio import gr

from gnuradio.otfsmfic.devices.settings import Device

# The ALSA sink's buffer, in periods of 10 ms. It is always full, so it is all delay. GNU Radio's own setting is 32.
_PLAYBACK_PERIODS = 16
# The ALSA blocks give these only in their log. After the first, they run at the card's rate.
_OTHER_RATE, _CAUSE = re.compile(r"Card requested (\d+) instead"), re.compile(r"error: \[.*\]: (.+)")


@contextmanager
def _collected_log() -> Iterator[IO[str]]:
    """Diverts what GNU Radio and ALSA print to a file. ALSA prints many lines for one missing card."""
    logging, saved = gr.logging(), {number: os.dup(number) for number in (1, 2)}
    level = logging.default_level()
    logging.set_default_level(gr.log_levels.info)
    with tempfile.TemporaryFile("w+", errors="replace") as file:
        try:
            for number in saved:
                os.dup2(file.fileno(), number)
            yield file
        finally:
            logging.set_default_level(level)
            for number, copy in saved.items():
                os.dup2(copy, number)
                os.close(copy)


def open_sound_card(device: Device, name: str, transmit: bool) -> Any:
    from gnuradio import audio

    if transmit:  # the variable GR_CONF_AUDIO_ALSA_NPERIODS overrides this
        gr.prefs().set_long("audio_alsa", "nperiods", _PLAYBACK_PERIODS)
    with _collected_log() as log:
        try:
            card, failure = (audio.sink if transmit else audio.source)(round(device.sample_rate), name, True), ""
        except RuntimeError as error:
            card, failure = None, str(error)
        log.seek(0)
        text = log.read()
    if card is None:
        cause = found[1] if (found := _CAUSE.search(text)) else failure
        which = "this sound card" if name else "the default sound card"
        purpose, program = ("playing", "aplay") if transmit else ("recording", "arecord")
        raise ValueError(f"{which} did not open for {purpose} ({cause}). '{program} -L' lists the names for audio:NAME")
    device.set_rate([], lambda rate: float(found[1]) if (found := _OTHER_RATE.search(text)) else rate)
    ports = card.input_signature() if transmit else card.output_signature()
    if not ports.min_streams() <= device.antennas <= ports.max_streams():
        channels = " to ".join(map(str, dict.fromkeys((ports.min_streams(), ports.max_streams()))))
        raise ValueError(f"its number of channels must be {channels}, and not {device.antennas}")
    return card


def buffer_samples(sink: Any) -> int:
    """The most samples that the sink has taken, and not yet passed to the card. Its output multiple is one period."""
    return int(gr.prefs().get_long("audio_alsa", "nperiods", _PLAYBACK_PERIODS) * sink.output_multiple())
