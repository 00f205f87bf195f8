# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_synchroniser
label: OTFS Synchroniser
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
  hide: all  # no port's length depends on it, but saved flowgraphs have it

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: frame
  domain: stream
  dtype: complex
  vlen: ${ M * (N + 1) if profile == 'file' else 4920 if 'mobile' in profile else 4838 if 'hf' in profile else 1800 if 'sound' in profile else 2112 }

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.synchroniser(${ profile_file if profile == 'file' else repr(str(profile)) })

documentation: |
  Detects frames, and corrects their timing, carrier frequency offset, DC offset and gain. It adds the
  otfs_sync tag.

  This block is a stage of the OTFS Receiver. Each vector is one frame. If you use a profile file, copy its M
  and N into this block, so that Companion knows the vector lengths.

file_format: 1
