# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_detector
label: OTFS Detector
category: '[OTFS]/Link'
flags: [python]

parameters:
- id: detector
  label: Detector
  dtype: string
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
  hide: ${ 'all' if detector.lower() == 'lmmse' else 'none' }
- id: M
  label: Delay bins (M)
  dtype: int
  default: '64'
  hide: ${ 'all' if grid else 'none' }
- id: N
  label: Doppler bins (N)
  dtype: int
  default: '32'
  hide: ${ 'all' if grid else 'none' }
- id: constellation
  label: Constellation
  dtype: string
  default: 16qam
  options: [bpsk, qpsk, 16qam, 64qam, 256qam, 8psk, 16psk, 32psk, 64psk, 16apsk, 32apsk, custom]
  option_labels: [BPSK, QPSK, 16QAM, 64QAM, 256QAM, 8PSK, 16PSK, 32PSK, 64PSK, 16APSK, 32APSK, custom points or an object]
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
  hide: ${ 'all' if detector.lower() in ('lmmse', 't-uamp-mfic', 'iw-uamp-mfic', 'uamp', 'amp', 'gmp') else 'part' }
- id: damping
  label: Damping
  dtype: raw
  default: None
  hide: ${ 'none' if damping else 'part' if detector.lower().startswith(('mrc', 'amp', 'gmp')) else 'all' }
- id: cp
  label: Prefix (samples)
  dtype: int
  default: '16'
  hide: ${ 'none' if prefix != 'frame' and not grid else 'all' }
- id: prefix
  label: Prefix type
  dtype: enum
  default: frame
  options: [frame, slot, zeros]
  option_labels: [one per frame, one per slot (CP-OTFS), zero padding (ZP-OTFS)]
  hide: ${ 'all' if grid else 'part' if prefix == 'frame' else 'none' }
- id: grid
  label: Grid
  dtype: raw
  default: None
  hide: ${ 'none' if grid else 'part' }
- id: threads
  label: Threads (0 = automatic)
  dtype: int
  default: '0'
  hide: part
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
- ${ 1 <= antennas <= 4 }
- ${ 1 <= M <= 8192 }
- ${ 1 <= N <= 1024 }
- ${ M * N <= 2**20 }
- ${ 1 <= iterations <= 1000 }
- ${ 0 <= threads <= 64 }
- ${ grid is None or hasattr(grid, 'frame_length') }

templates:
  # A failed assert can only print its own expression. Companion renders the imports at each change, so the names
  # are checked here, where the message can give the value and the choices. The check generates no code.
  imports: |-
    <%
    for field in (detector._param, constellation._param):
        name = field.get_evaluated()
        is_class = field.key == 'detector' and ':' in str(name)
        if name is not None and name.lower() not in field.options and not is_class and field.is_valid():
            field.add_error_message(f"Unknown {field.key} {name!r}. Choose one of: {', '.join(field.options)}.")
    %>\
    from gnuradio import otfsmfic
    import otfsmfic as otfs
  make: |-
    otfsmfic.detector(${ plugin if detector() == 'custom' else detector }, ${ grid if grid() else "otfs.Grid(%s, %s, %s, prefix='%s')" % (M, N, cp, prefix) }, ${ points if constellation() == 'custom' else constellation }, ${iterations}, direction='${direction}', damping=${damping}, threads=${threads} or None, antennas=${antennas})
  callbacks:
  - set_detector(${ plugin if detector() == 'custom' else detector })
  - set_iterations(${iterations})
  - set_constellation(${ points if constellation() == 'custom' else constellation })

documentation: |
  Detects the symbols of the received delay-Doppler grid. Each frame needs an otfs_channel tag on its first
  item, from an OTFS Channel, Known Channel or Pilot Estimator. A frame without this tag is dropped and
  counted.

  The detectors whose names start with fast- are the UAMP-MFIC paper's detectors in real-time form: they need
  no singular value decomposition (SVD). The same names without fast- are the paper's exact forms, which
  compute an SVD for each new channel and are much slower. The default, ep-mfic, also runs in real time. To
  use your own detector, choose custom, and enter FILE.py:Class or MODULE:Class under 'Class'.

  'Detector' and 'Constellation' also accept a string variable or a QT GUI Chooser, and may change while the
  flowgraph runs. Settings that the chosen detector ignores are hidden.

  With several antennas, it has one input for each, and combines them by maximal ratio. Give each antenna its own
  OTFS Demodulator. With a pilot, use one OTFS Pilot Estimator that has the same number of antennas.

  The frames are shared among the threads, and come out in their original order. If 'Threads' is 0, a built-in
  detector uses one thread per core, and a custom detector uses one thread.

  The outputs are the bits (one per byte), the equalised symbols, and the log-likelihood ratios, log(P0/P1).
  To use llr without symbols, connect symbols to a Null Sink. Connect report to an OTFS Dashboard.

file_format: 1
