# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_datagram_decoder
label: OTFS Datagram Decoder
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

inputs:
- id: pdus
  domain: message

outputs:
- id: pdus
  domain: message
  optional: true
- id: report
  domain: message
  optional: true

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.datagram_decoder(${ profile_file if profile == 'file' else repr(str(profile)) })

documentation: |
  Takes the packets of an OTFS Receiver, and gives the datagrams of an OTFS Datagram Encoder or of
  gr-otfsmfic tx udp://HOST:PORT, whole and in order. It repairs what the erasure code allows.

  A datagram is passed on as soon as it is whole, unless an earlier one may still be repaired. The sender may
  start earlier or later than this block, and may restart.

  The report port gives an OTFS Dashboard the bit rate, and the counts of datagrams delivered, lost and repaired.

file_format: 1
