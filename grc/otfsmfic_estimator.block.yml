id: otfsmfic_estimator
label: OTFS Estimator
category: '[OTFS]/Modem Stages'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: enum
  default: default
  options: [default, robust, fast, file]
  option_labels: [default (16QAM 1/2), robust (QPSK 1/2), fast (64QAM 3/4), from a file]
- id: profile_file
  label: Profile file
  dtype: file_open
  default: ''
  hide: ${ 'none' if profile == 'file' else 'all' }
- id: M
  label: The file's M
  dtype: int
  default: '64'
  hide: ${ 'none' if profile == 'file' else 'all' }
- id: N
  label: The file's N
  dtype: int
  default: '32'
  hide: ${ 'none' if profile == 'file' else 'all' }
- id: max_delay
  label: The file's max_delay
  dtype: int
  default: '9'
  hide: ${ 'none' if profile == 'file' else 'all' }

inputs:
- label: frame
  domain: stream
  dtype: complex
  vlen: ${ M * (N + 1) if profile == 'file' else 2112 }

outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ M * N if profile == 'file' else 2048 }
- label: taps
  domain: stream
  dtype: complex
  vlen: ${ (max_delay + 1) * M * N if profile == 'file' else 20480 }

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.estimator(${ profile_file if profile == 'file' else repr(str(profile)) })

documentation: |
  Demodulates a frame, and estimates its taps and noise from the pilot. It adds the otfs_estimate tag
  to taps.

  A stage of the OTFS Receiver. Each item is one frame. With a profile file, copy its M, N and
  max_delay here, so that Companion knows the vector lengths.

file_format: 1
