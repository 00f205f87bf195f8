# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_to_audio
label: OTFS To Audio
category: '[OTFS]/Modem'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: enum
  default: sound-1
  options: [hf-1, hf-2, hf-3, sound-1, sound-2, file]
  option_labels: [hf-1 (1.1 kbit/s), hf-2 (2.5 kbit/s), hf-3 (5.0 kbit/s), sound-1 (1.9 kbit/s),
    sound-2 (5.2 kbit/s), from a file]
- id: profile_file
  label: Profile file
  dtype: file_open
  default: ''
  hide: ${ 'none' if profile == 'file' else 'all' }
- id: audio_rate
  label: Audio rate (Hz)
  dtype: real
  default: '48000'
- id: live
  label: Live
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Yes (for a sound card), No (for a file)]

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: float

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }
- ${ 1 <= audio_rate <= 768000 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.to_audio(${ profile_file if profile == 'file' else repr(str(profile)) }, ${audio_rate}, live=${live})

documentation: |
  Converts an OTFS Transmitter's samples to real audio on the profile's audio carrier, for an Audio Sink. Give it
  the transmitter's profile and the sink's sample rate. Use no Throttle: the sound card sets the pace.

  With 'Live', it sends silence while it has no input, so that the sound card does not underrun. It shortens
  silence in its input, so that a new packet need not wait. It ends a finite stream with 1 s of silence, because
  the Audio Sink discards its buffer when it stops. Clear 'Live' to convert exactly, such as for a WAV file.

  It inserts no silence between the tags tx_sob and tx_eob. It passes no tags on, and ignores tx_time.

file_format: 1
