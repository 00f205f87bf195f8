id: otfsmfic_demodulator
label: OTFS Demodulator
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

inputs:
- label: in
  domain: stream
  dtype: complex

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
  make: otfsmfic.demodulator(otfs.Grid(${M}, ${N}, ${cp}))

documentation: |
  Turns a frame of cp + M*N samples into the received delay-Doppler grid of M*N values, and passes its
  tags on.

  It does not search for frames: the stream starts with one, and an otfs_frame or otfs_channel tag
  starts a new one. For a real radio, use the OTFS Receiver.

file_format: 1
