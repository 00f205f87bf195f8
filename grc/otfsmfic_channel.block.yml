# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_channel
label: OTFS Channel
category: '[OTFS]/Link'
flags: [python]

parameters:
- id: M
  label: Delay bins (M)
  dtype: int
  default: '64'
  hide: ${ 'all' if grid or profile else 'none' }
- id: N
  label: Doppler bins (N)
  dtype: int
  default: '32'
  hide: ${ 'all' if grid or profile else 'none' }
- id: cp
  label: Prefix (samples)
  dtype: int
  default: '16'
  hide: ${ 'all' if grid or profile else 'none' }
- id: model
  label: Model
  dtype: enum
  default: letter
  options: [letter, epa, eva, etu, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, ntn-tdl-a, ntn-tdl-b, ntn-tdl-c, ntn-tdl-d,
    awgn, hf-good, hf-moderate, hf-poor, hf-flutter, hf-low-quiet, hf-low-moderate, hf-low-disturbed, hf-mid-quiet,
    hf-mid-moderate, hf-mid-disturbed, hf-nvis, hf-high-quiet, hf-high-moderate, hf-high-disturbed, hf-custom,
    custom, measured, paths]
  option_labels: [UAMP-MFIC paper, EPA, EVA, ETU, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E,
    NTN-TDL-A, NTN-TDL-B, NTN-TDL-C, NTN-TDL-D, AWGN,
    HF good, HF moderate, HF poor, HF flutter,
    HF low-latitude quiet, HF low-latitude moderate, HF low-latitude disturbed,
    HF mid-latitude quiet, HF mid-latitude moderate, HF mid-latitude disturbed, HF NVIS,
    HF high-latitude quiet, HF high-latitude moderate, HF high-latitude disturbed, HF custom,
    custom delay profile, measured responses, explicit paths]
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
- id: speed_kmh
  label: Speed (km/h)
  dtype: real
  default: '300'
  hide: ${ 'none' if model not in ('paths', 'awgn', 'measured') and 'hf-' not in model else 'all' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 4e9
  hide: ${ 'part' if model not in ('paths', 'awgn', 'measured') and 'hf-' not in model else 'all' }
- id: spacing_hz
  label: Subcarrier spacing (Hz)
  dtype: real
  default: 15e3
  hide: ${ 'all' if profile or 'hf-' in model or model in ('paths', 'awgn') or model == 'measured' and not (snapshot_hz or tap_ns) else 'part' }
- id: delay_spread_ns
  label: Delay spread (ns)
  dtype: real
  default: '300'
  hide: ${ 'none' if 'tdl' in model else 'all' }
- id: paths
  label: Number of paths
  dtype: int
  default: '10'
  hide: ${ 'part' if model == 'letter' else 'all' }
- id: gains
  label: Gains
  dtype: complex_vector
  default: '[0.8, 0.6j]'
  hide: ${ 'none' if model == 'paths' else 'all' }
- id: delays
  label: Delays (samples)
  dtype: real_vector
  default: '[0, 3]'
  hide: ${ 'none' if model == 'paths' else 'all' }
- id: dopplers
  label: Doppler shifts (bins)
  dtype: real_vector
  default: '[0.4, -1.7]'
  hide: ${ 'none' if model == 'paths' else 'all' }
- id: hold
  label: Frames per realisation
  dtype: int
  default: '1'
  hide: ${ 'none' if 'hf-' in model else 'part' if model not in ('paths', 'awgn') else 'all' }
- id: cyclic_phase
  label: Doppler phase
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [continuous, cyclic (as in the UAMP-MFIC paper)]
  hide: ${ 'all' if profile or model == 'awgn' or getattr(grid, 'prefix', prefix) != 'frame' else 'part' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: delays_ns
  label: Delays (ns)
  dtype: real_vector
  default: '[0, 1000, 3000]'
  hide: ${ 'none' if model == 'custom' else 'all' }
- id: powers_db
  label: Powers (dB)
  dtype: real_vector
  default: '[0, -3, -9]'
  hide: ${ 'none' if model == 'custom' else 'all' }
- id: responses
  label: Responses (file)
  dtype: file_open
  default: ''
  hide: ${ 'none' if model == 'measured' else 'all' }
- id: snapshot_hz
  label: Snapshot rate (Hz)
  dtype: raw
  default: None
  hide: ${ 'none' if model == 'measured' else 'all' }
- id: tap_ns
  label: Tap spacing (ns)
  dtype: raw
  default: None
  hide: ${ 'none' if model == 'measured' else 'all' }
- id: profile
  label: Modem profile
  dtype: string
  default: ''
  options: ['', default, robust, fast, mobile-1, mobile-2, mobile-3, mobile-4, hf-1, hf-2, hf-3, sound-1, sound-2]
  option_labels: [automatic, default (1.1 Mbit/s), robust (0.55 Mbit/s), fast (2.5 Mbit/s), mobile-1 (1.2 Mbit/s),
    mobile-2 (1.8 Mbit/s), mobile-3 (2.7 Mbit/s), mobile-4 (4.0 Mbit/s), hf-1 (1.1 kbit/s), hf-2 (2.5 kbit/s),
    hf-3 (5.0 kbit/s), sound-1 (1.9 kbit/s), sound-2 (5.2 kbit/s)]
  hide: ${ 'none' if profile else 'part' }
- id: prefix
  label: Prefix type
  dtype: enum
  default: frame
  options: [frame, slot, zeros]
  option_labels: [one per frame, one per slot (CP-OTFS), zero padding (ZP-OTFS)]
  hide: ${ 'all' if grid or profile else 'part' if prefix == 'frame' else 'none' }
- id: grid
  label: Grid
  dtype: raw
  default: None
  hide: ${ 'all' if profile else 'none' if grid else 'part' }
- id: doppler_spectrum
  label: Doppler spectrum
  dtype: enum
  default: single
  options: [single, jakes]
  option_labels: [one shift for each path, Jakes spectrum on each path]
  hide: ${ 'all' if 'hf-' in model or model in ('paths', 'awgn', 'measured') else 'part' if doppler_spectrum == 'single' else 'none' }
- id: axes
  label: Axes of the responses
  dtype: string
  default: ''
  hide: ${ 'none' if model == 'measured' else 'all' }
- id: antennas
  label: Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: correlation
  label: Antenna correlation
  dtype: real
  default: '0'
  hide: ${ 'all' if antennas == 1 or model in ('paths', 'awgn', 'measured') else 'none' }
- id: hf_delay_ms
  label: Delay (ms)
  dtype: real
  default: '4'
  hide: ${ 'none' if model == 'hf-custom' else 'all' }
- id: hf_spread_hz
  label: Frequency spread (Hz)
  dtype: real
  default: '2'
  hide: ${ 'none' if model == 'hf-custom' else 'all' }
- id: hf_spacing_hz
  label: HF subcarrier spacing (Hz)
  dtype: real
  default: '37.5'
  hide: ${ 'part' if 'hf-' in model and not profile else 'all' }

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 4 }
- ${ 0 <= correlation <= 1 }
- ${ model != 'measured' or antennas == 1 }
- ${ 1 <= M <= 8192 }
- ${ 1 <= N <= 1024 }
- ${ M * N <= 2**20 }
- ${ cp >= 0 }
- ${ speed_kmh >= 0 }
- ${ carrier_hz > 0 and spacing_hz > 0 }
- ${ hf_delay_ms >= 0 and hf_spread_hz >= 0.001 and hf_spacing_hz > 0 }
- ${ 1 <= paths <= 256 }
- ${ hold >= 0 and seed >= 0 }
- ${ model != 'paths' or len(gains) == len(delays) == len(dopplers) > 0 }
- ${ model != 'custom' or len(delays_ns) == len(powers_db) > 0 }
- ${ model != 'measured' or len(responses) > 0 }
- ${ grid is None or hasattr(grid, 'frame_length') }

templates:
  imports: |-
    from gnuradio import otfsmfic
    import otfsmfic as otfs
  make: |-
    otfsmfic.channel(${ grid if grid() else "otfs.Grid(%s, %s, %s, prefix='%s')" % (M, N, cp, prefix) }, \
    % if model == 'paths':
    otfs.Paths(${gains}, ${delays}, ${dopplers})\
    % elif model == 'measured':
    otfs.MeasuredChannel(${responses}, ${snapshot_hz}, ${tap_ns}, ${spacing_hz}, axes=${axes} or None)\
    % elif model == 'custom':
    otfs.ChannelModel('custom', ${speed_kmh}, ${carrier_hz}, ${spacing_hz}, delays_ns=${delays_ns}, powers_db=${powers_db}, doppler_spectrum='${doppler_spectrum}')\
    % elif model == 'hf-custom':
    otfs.ChannelModel('hf-%.12gms-%.12ghz' % (${hf_delay_ms}, ${hf_spread_hz}), spacing_hz=${hf_spacing_hz})\
    % elif 'hf-' in model:
    otfs.ChannelModel('${model}', spacing_hz=${hf_spacing_hz})\
    % else:
    otfs.ChannelModel('${model}', ${speed_kmh}, ${carrier_hz}, ${spacing_hz}, ${delay_spread_ns}, ${paths}, doppler_spectrum='${doppler_spectrum}')\
    % endif
    , ${snr_db}, seed=${seed}, hold=${hold}, cyclic_phase=${cyclic_phase}, profile=${profile} or None, antennas=${antennas}, correlation=${correlation})
  callbacks:
  - set_snr_db(${snr_db})
  - |-
    set_model(\
    % if model == 'paths':
    otfs.Paths(${gains}, ${delays}, ${dopplers})\
    % elif model == 'measured':
    otfs.MeasuredChannel(${responses}, ${snapshot_hz}, ${tap_ns}, ${spacing_hz}, axes=${axes} or None)\
    % elif model == 'custom':
    otfs.ChannelModel('custom', ${speed_kmh}, ${carrier_hz}, ${spacing_hz}, delays_ns=${delays_ns}, powers_db=${powers_db}, doppler_spectrum='${doppler_spectrum}')\
    % elif model == 'hf-custom':
    otfs.ChannelModel('hf-%.12gms-%.12ghz' % (${hf_delay_ms}, ${hf_spread_hz}), spacing_hz=${hf_spacing_hz})\
    % elif 'hf-' in model:
    otfs.ChannelModel('${model}', spacing_hz=${hf_spacing_hz})\
    % else:
    otfs.ChannelModel('${model}', ${speed_kmh}, ${carrier_hz}, ${spacing_hz}, ${delay_spread_ns}, ${paths}, doppler_spectrum='${doppler_spectrum}')\
    % endif
    )

documentation: |
  Passes each frame through a time-variant multipath channel, and adds white Gaussian noise. It tags the frame
  with the true channel (otfs_channel) for the OTFS Detector. The SNR is Es/N0 for an input of unit power.

  The model 'UAMP-MFIC paper' has paths of equal power, one sample apart. Its name in Python is letter. A
  random model draws new paths after 'Frames per realisation' frames, or keeps the first paths if that is 0.
  Echoes reach the next frame, so a prefix that is shorter than the longest delay causes inter-frame
  interference. The SNR and the model's settings may change while the flowgraph runs.

  With the Jakes spectrum, each path fades within the frame, as in the 3GPP standards.

  The NTN models are satellite channels. Their speed is the terminal's, and the satellite's own Doppler shift is
  taken as compensated.

  The HF models are the Watterson channels of ITU-R F.1487: two equal Rayleigh paths, each with a Gaussian Doppler
  spectrum. 'HF poor' has a delay of 2 ms and a frequency spread of 1 Hz. They have no speed or carrier. Their
  fading continues smoothly through 'Frames per realisation' frames, or through all frames if that is 0.

  A file of measured impulse responses has one row for each snapshot, unless 'Axes of the responses' names
  another order, such as delay,time. If 'Snapshot rate' is None, each
  realisation uses the next snapshot. If 'Tap spacing' is None, the taps are one sample apart.

  Each antenna has its own output and its own noise, at the given SNR. 'Antenna correlation' is that of the fading
  at neighbouring antennas. Paths that do not fade are the same at every antenna. Measured responses allow one antenna.

  After an OTFS Transmitter, set 'Modem profile' to the transmitter's profile. The profile then gives the
  frame length, the sample rate and the signal level, so the grid, the subcarrier spacing and the Doppler
  phase are ignored and hidden. With 'automatic', the block reads the profile from the transmitter's burst
  tags, if there are any.

file_format: 1
