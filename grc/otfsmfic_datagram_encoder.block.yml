# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_datagram_encoder
label: OTFS Datagram Encoder
category: '[OTFS]/Modem'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: enum
  default: default
  options: [default, robust, fast, mobile-1, mobile-2, mobile-3, mobile-4, hf-1, hf-2, hf-3, sound-1, sound-2, file]
  option_labels: [default (1.1 Mbit/s), robust (0.55 Mbit/s), fast (2.5 Mbit/s), mobile-1 (1.2 Mbit/s),
    mobile-2 (1.8 Mbit/s), mobile-3 (2.7 Mbit/s), mobile-4 (4.0 Mbit/s), hf-1 (1.1 kbit/s), hf-2 (2.5 kbit/s),
    hf-3 (5.0 kbit/s), sound-1 (1.9 kbit/s), sound-2 (5.2 kbit/s), from a file]
- id: profile_file
  label: Profile file
  dtype: file_open
  default: ''
  hide: ${ 'none' if profile == 'file' else 'all' }
- id: redundancy
  label: Redundancy
  dtype: real
  default: '0.3'
- id: queue_seconds
  label: Queue (s, 0 = automatic)
  dtype: real
  default: '0'
  hide: part

inputs:
- id: pdus
  domain: message

outputs:
- id: pdus
  domain: message

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }
- ${ 0 <= redundancy <= 3 }
- ${ 0 <= queue_seconds <= 600 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.datagram_encoder(${ profile_file if profile == 'file' else repr(str(profile)) }, ${redundancy}, ${queue_seconds} or None)

documentation: |
  Prepares a live stream of datagrams, such as video or telemetry, for an OTFS Transmitter with the same
  profile. It packs them into packets of one frame each, and adds the repair packets of a Reed-Solomon erasure
  code. An OTFS Datagram Decoder restores them, and so does gr-otfsmfic rx -o udp://HOST:PORT.

  'Redundancy' is the number of repair packets per data packet. With 0.3, over 99% of the datagrams survive the
  loss of 5% of the frames.

  The block sends at the link's rate, by the computer's clock. If datagrams arrive faster, it drops the oldest
  and counts them, so that none waits longer than 'Queue', which is 0.5 s by default.

file_format: 1
