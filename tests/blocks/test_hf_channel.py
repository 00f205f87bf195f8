# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel block with the Watterson channels and the audio profiles."""

import numpy as np
import pytest

import otfsmfic as otfs
from support.flowgraphs import blocks, otfsmfic, run_chain


@pytest.mark.parametrize(("name", "model"), [("hf-1", "hf-poor"), ("sound-1", "hf-1ms-2hz")])
@pytest.mark.parametrize("is_told", [False, True])
def test_an_audio_profile_passes_through_continuous_fading(name, model, is_told):
    channel = otfsmfic.channel(model=model, snr_db=15, seed=1, hold=0, profile=name if is_told else None)
    head = blocks.head(8, 4 * otfs.Profile.load(name).frame_samples)
    sink = run_chain(otfsmfic.transmitter(name, mode="test-pattern"), channel, head, blocks.vector_sink_c())
    receiver = otfs.Receiver(name, threads=1)
    receiver.receive(np.array(sink.data(), np.complex64))
    receiver.finish()  # the last echo ends after the samples
    assert receiver.counters.frames_good == 4


def test_an_hf_model_has_no_speed():
    with pytest.raises(ValueError, match="hf-poor has no speed"):
        otfsmfic.channel(model="hf-poor").set_speed_kmh(30)
