# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_pilot_estimator
label: OTFS Pilot Estimator
category: '[OTFS]/Link'
flags: [python]

parameters:
- id: M
  label: Delay bins (M)
  dtype: int
  default: '64'
  hide: ${ 'all' if grid else 'none' }
- id: N
  label: Doppler bins (N)
  dtype: int
  default: '32'
  hide: ${ 'all' if grid else 'none' }
- id: cp
  label: Prefix (samples)
  dtype: int
  default: '16'
  hide: ${ 'all' if grid else 'none' }
- id: max_delay
  label: Delay spread (samples)
  dtype: int
  default: '10'
- id: power_db
  label: Pilot-to-data ratio (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if power_db is None else 'none' }
- id: prefix
  label: Prefix type
  dtype: enum
  default: frame
  options: [frame, slot, zeros]
  option_labels: [one per frame, one per slot (CP-OTFS), zero padding (ZP-OTFS)]
  hide: ${ 'all' if grid else 'part' if prefix == 'frame' else 'none' }
- id: grid
  label: Grid
  dtype: raw
  default: None
  hide: ${ 'none' if grid else 'part' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- id: report
  domain: message
  optional: true

asserts:
- ${ 1 <= antennas <= 4 }
- ${ 1 <= M <= 8192 }
- ${ 1 <= N <= 1024 }
- ${ M * N <= 2**20 }
- ${ cp >= 0 }
- ${ grid is None or hasattr(grid, 'frame_length') }
- ${ 0 <= max_delay <= 255 }
- ${ power_db is None or 0 <= power_db <= 60 }
# Companion's interpreter may lack the package. The block then makes this check when the program starts.
- ${ 'otfs' not in globals() or otfs.EmbeddedPilot(grid or otfs.Grid(M, N, cp, prefix=prefix), max_delay).data_symbols > 0 }

templates:
  imports: |-
    from gnuradio import otfsmfic
    import otfsmfic as otfs
  make: |-
    otfsmfic.pilot_estimator(otfs.EmbeddedPilot(${ grid if grid() else "otfs.Grid(%s, %s, %s, prefix='%s')" % (M, N, cp, prefix) }, ${max_delay}, ${power_db}), antennas=${antennas})

documentation: |
  Estimates each frame's channel and noise variance from the embedded pilot of an OTFS Pilot Inserter, and
  tags the frame for the OTFS Detector. Put it after the OTFS Demodulator.

  The estimate covers fractional delays, fractional Doppler shifts and a carrier frequency offset. The signal
  may be early by up to 4 samples, or late by up to the prefix's length. You can therefore use GNU Radio's
  Channel Model and fading blocks as the channel. Connect report to an OTFS Dashboard.

  With several antennas, it estimates each one's channel, and keeps their frames in step for the OTFS Detector.

file_format: 1
