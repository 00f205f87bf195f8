# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_receiver
label: OTFS Receiver
category: '[OTFS]/Modem'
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
- id: refinements
  label: Refinements
  dtype: int
  default: '16'
- id: threads
  label: Threads (0 = automatic)
  dtype: int
  default: '0'
  hide: part
- id: live
  label: Live
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [No (decode every frame), Yes (keep up with a radio)]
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
- id: pdus
  domain: message
  optional: true
- id: report
  domain: message
  optional: true
- id: symbols
  domain: message
  optional: true

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }
- ${ 1 <= iterations <= 1000 }
- ${ 0 <= refinements <= 50 }
- ${ 0 <= threads <= 64 }
- ${ 1 <= antennas <= 4 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.receiver(${ profile_file if profile == 'file' else repr(str(profile)) }, ${ plugin if detector == 'custom' else repr(str(detector)) }, ${iterations}, ${refinements}, threads=${threads} or None, live=${live}, antennas=${antennas})

documentation: |
  Finds and decodes frames in complex baseband samples of any level. The sample rate must be the profile's:
  2.4 MS/s for the mobile profiles, and 1.92 MS/s for default, robust and fast. The receiver reads the
  modulation and the code rate from each frame's header.

  The audio profiles run at 8 kS/s (hf-1, hf-2, hf-3), and at 24 kS/s (sound-1, sound-2). Connect an OTFS From
  Audio before this block for a sound card.

  It cancels interfering tones, impulses, carrier leak (LO leakage) and the IQ image. It corrects carrier
  frequency offsets of up to 200 kHz. 'Refinements' is the largest number of rounds of decoder feedback (turbo
  equalisation) for a frame.

  The detectors whose names start with fast- are the UAMP-MFIC paper's detectors in real-time form: they need
  no singular value decomposition (SVD). The same names without fast- are the paper's exact forms, which
  compute an SVD for each new channel and are much slower. The default, ep-mfic, also runs in real time. To
  use your own detector, choose custom, and enter FILE.py:Class or MODULE:Class under 'Class'.

  With 2 to 4 'Antennas', it has an input for each and combines them (receive diversity). The inputs must be
  sampled together, as the channels of one radio are. They may differ in gain, phase and noise.

  Set 'Live' when the samples come from a radio. If the computer is too slow, the receiver then skips
  refinements first and whole frames next, so that the radio does not overflow. It counts both. Without 'Live'
  it decodes every frame, and the results do not depend on timing or on 'Threads'.

  The pdus port gives each complete packet, with its first sample, time, level and carrier offset. The report
  port gives an OTFS Dashboard each frame's measurements, the cancelled interference, the counters and the
  test pattern's BER. The symbols port gives equalised symbols 20 times per second, for a Constellation Sink
  in message mode.

file_format: 1
