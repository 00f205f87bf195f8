# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_ber_meter
label: OTFS BER Meter
category: '[OTFS]/Link'
flags: [python]

parameters:
- id: label
  label: Print as
  dtype: string
  default: OTFS
- id: window
  label: Window (bits)
  dtype: int
  default: 2**19
  hide: part

inputs:
- label: sent
  domain: stream
  dtype: byte
- label: detected
  domain: stream
  dtype: byte

outputs:
- id: ber
  domain: message
  optional: true

asserts:
- ${ window >= 1 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.ber_meter(${label}, ${window})

documentation: |
  Counts the differences between sent and detected bits, one a byte. It steps over frames that the
  detector dropped.

  It publishes bits, errors, ber and recent_ber after each window. Unless 'Print as' is empty, it
  prints the BER when the flowgraph stops.

file_format: 1
