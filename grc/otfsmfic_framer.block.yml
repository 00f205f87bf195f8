# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_framer
label: OTFS Framer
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
- id: mode
  label: When idle
  dtype: enum
  default: bursts
  options: [bursts, continuous, test-pattern]
  option_labels: [send nothing, send zeros, send the test pattern]
- id: queue_bytes
  label: Queue (bytes)
  dtype: int
  default: 2**22
  hide: part
- id: tail_frames
  label: Tail frames (-1 = automatic)
  dtype: int
  default: '-1'
  hide: part
- id: drain_seconds
  label: Silence at the end (s)
  dtype: real
  default: '0'
  hide: part

inputs:
- id: pdus
  domain: message
  optional: true

outputs:
- label: grid
  domain: stream
  dtype: complex
  vlen: ${ M * N if profile == 'file' else 4800 if 'mobile' in profile else 4720 if 'hf' in profile else 1740 if 'sound' in profile else 2048 }

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }
- ${ queue_bytes >= 1 }
- ${ drain_seconds >= 0 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.framer(${ profile_file if profile == 'file' else repr(str(profile)) }, '${mode}', ${queue_bytes}, tail_frames=None if ${tail_frames} < 0 else ${tail_frames}, drain_seconds=${drain_seconds})
  callbacks:
  - set_mode('${mode}')

documentation: |
  Turns PDUs into delay-Doppler grids that hold the pilot, the header and the coded payload. The documentation
  of the OTFS Transmitter explains the tail frames and the silence at the end.

  This block is a stage of the OTFS Transmitter. Each vector is one frame. If you use a profile file, copy its
  M and N into this block, so that Companion knows the vector lengths.

file_format: 1
