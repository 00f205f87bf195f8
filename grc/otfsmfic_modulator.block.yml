id: otfsmfic_modulator
label: OTFS Modulator
category: '[OTFS]/Link'
flags: [python]

parameters:
- id: M
  label: Delay bins (M)
  dtype: int
  default: '64'
- id: N
  label: Doppler bins (N)
  dtype: int
  default: '32'
- id: cp
  label: Prefix (samples)
  dtype: int
  default: '16'
- id: constellation
  label: Input
  dtype: enum
  default: 16qam
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, custom, symbols]
  option_labels: [BPSK bits, QPSK bits, 16QAM bits, 64QAM bits, 256QAM bits, bits for custom points, symbols]
- id: points
  label: Points
  dtype: raw
  default: '[1, 1j, -1j, -1]'
  hide: ${ 'none' if constellation == 'custom' else 'all' }

inputs:
- label: in
  domain: stream
  dtype: ${ 'complex' if constellation == 'symbols' else 'byte' }

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ 1 <= M <= 8192 }
- ${ 1 <= N <= 1024 }
- ${ M * N <= 2**20 }
- ${ cp >= 0 }

templates:
  imports: |-
    from gnuradio import otfsmfic
    import otfsmfic as otfs
  make: otfsmfic.modulator(otfs.Grid(${M}, ${N}, ${cp}), ${ None if constellation == 'symbols' else points if constellation == 'custom' else repr(str(constellation)) })

documentation: |
  Turns M*N symbols into a frame of cp + M*N samples, and tags its first sample with otfs_frame.

  The input is bits (one a byte) or complex symbols. Points is a list or a constellation object; point
  i carries the label i, most significant bit first. Input that does not fill a frame is not sent.

file_format: 1
