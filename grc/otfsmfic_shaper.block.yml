# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_shaper
label: OTFS Shaper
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
- id: burst
  label: Burst tags
  dtype: enum
  default: packet
  options: [packet, frame, none]
  option_labels: [each packet, each frame, none]
- id: length_tag
  label: Length tag key
  dtype: string
  default: packet_len
  hide: ${ 'part' if burst != 'none' else 'all' }
- id: lead_in_seconds
  label: Lead-in (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if lead_in_seconds else 'part' }
- id: papr_db
  label: Peak limit (PAPR, dB)
  dtype: raw
  default: None
  options: [None, '"auto"', '"off"']
  option_labels: [the profile's default, auto, 'off']
  hide: ${ 'part' if papr_db is None else 'none' }

inputs:
- label: grid
  domain: stream
  dtype: complex
  vlen: ${ M * N if profile == 'file' else 4800 if 'mobile' in profile else 4720 if 'hf' in profile else 1740 if 'sound' in profile else 2048 }

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }
- ${ 0 <= lead_in_seconds <= 5 }
- ${ papr_db is None or isinstance(papr_db, str) or 2.5 <= papr_db <= 13 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.shaper(${ profile_file if profile == 'file' else repr(str(profile)) }, '${burst}', ${length_tag}, lead_in_seconds=${lead_in_seconds}, papr_db=${papr_db})

documentation: |
  Modulates each delay-Doppler grid, adds the preamble, applies the pulse-shaping filter, and tags the bursts.
  The documentation of the OTFS Transmitter explains the lead-in and the peak limit.

  This block is a stage of the OTFS Transmitter. Each vector is one frame. If you use a profile file, copy its
  M and N into this block, so that Companion knows the vector lengths.

file_format: 1
