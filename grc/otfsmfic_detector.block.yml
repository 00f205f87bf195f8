id: otfsmfic_detector
label: OTFS Detector
category: '[OTFS]/Link'
flags: [python]

parameters:
- id: detector
  label: Detector
  dtype: enum
  default: ep-mfic
  options: [ep-mfic, ep, lmmse, uamp-mfic, t-uamp-mfic, iw-uamp-mfic, uamp, amp, amp-mfic, gmp, gmp-mfic, mrc, custom]
- id: plugin
  label: Class
  dtype: string
  default: my_detector.py:MyDetector
  hide: ${ 'none' if detector == 'custom' else 'all' }
- id: iterations
  label: Iterations
  dtype: int
  default: '20'
- id: M
  label: Delay bins (M)
  dtype: int
  default: '64'
- id: N
  label: Doppler bins (N)
  dtype: int
  default: '32'
- id: constellation
  label: Constellation
  dtype: enum
  default: 16qam
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, custom]
  option_labels: [BPSK, QPSK, 16QAM, 64QAM, 256QAM, custom points]
- id: points
  label: Points
  dtype: raw
  default: '[1, 1j, -1j, -1]'
  hide: ${ 'none' if constellation == 'custom' else 'all' }
- id: direction
  label: Direction
  dtype: enum
  default: forward
  options: [forward, backward]
  hide: part

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: bits
  domain: stream
  dtype: byte
- label: symbols
  domain: stream
  dtype: complex
  optional: true
- label: llr
  domain: stream
  dtype: float
  optional: true
- id: report
  domain: message
  optional: true

asserts:
- ${ 1 <= M <= 8192 }
- ${ 1 <= N <= 1024 }
- ${ M * N <= 2**20 }
- ${ 1 <= iterations <= 1000 }

templates:
  imports: |-
    from gnuradio import otfsmfic
    import otfsmfic as otfs
  make: otfsmfic.detector(${ plugin if detector == 'custom' else repr(str(detector)) }, otfs.Grid(${M}, ${N}), ${ points if constellation == 'custom' else repr(str(constellation)) }, ${iterations}, direction='${direction}')
  callbacks:
  - set_detector(${ plugin if detector == 'custom' else repr(str(detector)) })
  - set_iterations(${iterations})

documentation: |
  Detects the received grid, given the otfs_channel tag on its first item. A frame without one is
  dropped and counted.

  ep-mfic runs in real time. The uamp detectors are the letter's, and decompose each new channel. A
  custom detector is named as FILE.py:Class or MODULE:Class.

  The outputs are bits (one a byte), equalised symbols and LLRs (log P0/P1). To use llr alone, connect
  symbols to a Null Sink. report feeds the OTFS Dashboard.

file_format: 1
