# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_frame_detector
label: OTFS Frame Detector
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
- id: detector
  label: Detector
  dtype: enum
  default: ep-mfic
  options: [ep-mfic, ep, lmmse, uamp-mfic, t-uamp-mfic, iw-uamp-mfic, uamp, amp, amp-mfic, gmp, gmp-mfic, mrc,
    fast-uamp-mfic, fast-t-uamp-mfic, fast-iw-uamp-mfic, fast-uamp, custom]
- id: plugin
  label: Class
  dtype: string
  default: my_detector.py:MyDetector
  hide: ${ 'none' if detector == 'custom' else 'all' }
- id: iterations
  label: Iterations
  dtype: int
  default: '20'
  hide: ${ 'all' if detector == 'lmmse' else 'none' }
- id: air_format
  label: air_format in the file
  dtype: int
  default: '1'
  hide: ${ 'none' if profile == 'file' else 'all' }

inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ M * N if profile == 'file' else 4800 if 'mobile' in profile else 4720 if 'hf' in profile else 1740 if 'sound' in profile else 2048 }
- label: taps
  domain: stream
  dtype: complex
  vlen: ${ (max_delay + 1) * M * N if profile == 'file' else 52800 if 'mobile' in profile else 70800 if 'hf' in profile else 22620 if 'sound' in profile else 20480 }

outputs:
- label: llr
  domain: stream
  dtype: float
  vlen: ${ 8 * (M - (2 * max_delay + 1 - -128 // N if air_format == 1 else 11 - -120 // N)) * N if profile == 'file' else 33920 if 'mobile' in profile else 33280 if 'hf' in profile else 10208 if 'sound' in profile else 10496 }
- label: symbols
  domain: stream
  dtype: complex
  vlen: ${ (M - (2 * max_delay + 1 - -128 // N if air_format == 1 else 11 - -120 // N)) * N if profile == 'file' else 4240 if 'mobile' in profile else 4160 if 'hf' in profile else 1276 if 'sound' in profile else 1312 }

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }
- ${ 1 <= iterations <= 1000 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.frame_detector(${ profile_file if profile == 'file' else repr(str(profile)) }, ${ plugin if detector == 'custom' else repr(str(detector)) }, ${iterations})

documentation: |
  Decodes each frame's header, and then detects the payload symbols. It adds the otfs_header tag to the llr
  output.

  The detectors whose names start with fast- are the UAMP-MFIC paper's detectors in real-time form: they need
  no singular value decomposition (SVD). The same names without fast- are the paper's exact forms, which
  compute an SVD for each new channel and are much slower. The default, ep-mfic, also runs in real time. To
  use your own detector, choose custom, and enter FILE.py:Class or MODULE:Class under 'Class'.

  This block is a stage of the OTFS Receiver. Each vector is one frame. If you use a profile file, copy its M,
  N, max_delay and air_format into this block, so that Companion knows the vector lengths.

file_format: 1
