# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_from_audio
label: OTFS From Audio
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
- id: antennas
  label: Channels (antennas)
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- label: in
  domain: stream
  dtype: float
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }
- ${ 1 <= audio_rate <= 768000 }
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.from_audio(${ profile_file if profile == 'file' else repr(str(profile)) }, ${audio_rate}, antennas=${antennas})

documentation: |
  Converts real audio from an Audio Source or a WAV file to the samples that an OTFS Receiver takes. Give it the
  receiver's profile and the source's sample rate. It rejects DC and mains hum.

  With 2 'Channels', each channel of a stereo source becomes one of the receiver's antennas.

  It warns, in the log and on an OTFS Dashboard, while the input clips, and if it is silent for its first 3 s.

file_format: 1
