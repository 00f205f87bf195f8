# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_estimator
label: OTFS Estimator
category: '[OTFS]/Modem Stages'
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
- id: M
  label: M in the file
  dtype: int
  default: '64'
  hide: ${ 'none' if profile == 'file' else 'all' }
- id: N
  label: N in the file
  dtype: int
  default: '32'
  hide: ${ 'none' if profile == 'file' else 'all' }
- id: max_delay
  label: max_delay in the file
  dtype: int
  default: '9'
  hide: ${ 'none' if profile == 'file' else 'all' }

inputs:
- label: frame
  domain: stream
  dtype: complex
  vlen: ${ M * (N + 1) if profile == 'file' else 4920 if 'mobile' in profile else 4838 if 'hf' in profile else 1800 if 'sound' in profile else 2112 }

outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ M * N if profile == 'file' else 4800 if 'mobile' in profile else 4720 if 'hf' in profile else 1740 if 'sound' in profile else 2048 }
- label: taps
  domain: stream
  dtype: complex
  vlen: ${ (max_delay + 1) * M * N if profile == 'file' else 52800 if 'mobile' in profile else 70800 if 'hf' in profile else 22620 if 'sound' in profile else 20480 }

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.estimator(${ profile_file if profile == 'file' else repr(str(profile)) })

documentation: |
  Demodulates each frame, and estimates the channel taps and the noise variance from the pilot. It adds the
  otfs_estimate tag to the taps output.

  This block is a stage of the OTFS Receiver. Each vector is one frame. If you use a profile file, copy its M,
  N and max_delay into this block, so that Companion knows the vector lengths.

file_format: 1
