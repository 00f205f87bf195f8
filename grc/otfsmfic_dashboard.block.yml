# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_dashboard
label: OTFS Dashboard
category: '[OTFS]/Display'
flags: [python]

parameters:
- id: title
  label: Title
  dtype: string
  default: ''
- id: keys
  label: Rows
  dtype: string
  default: ''
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: in
  domain: message
  optional: false

asserts:
- ${ len(keys.split()) <= 40 }

templates:
  imports: from gnuradio import otfsmfic
  make: |-
    otfsmfic.dashboard(${title}, ${keys})
    if hasattr(self, 'top_layout'):
        ${ (gui_hint() % ('self.' + str(id) + '.widget')).replace('\n', '\n    ') }

documentation: |
  Shows the report of an OTFS Receiver, Detector or Pilot Estimator and the figures of an OTFS BER Meter,
  with the channel's delay-Doppler map. Above them are the drops and problems of every OTFS block. In a
  flowgraph with no GUI it only says so.

  Rows picks and orders the figures by name, with spaces between. Empty shows all.

file_format: 1
