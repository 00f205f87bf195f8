id: otfsmfic_channel
label: OTFS Channel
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
- id: model
  label: Model
  dtype: enum
  default: letter
  options: [letter, epa, eva, etu, tdl-a, tdl-b, tdl-c, tdl-d, tdl-e, awgn, paths]
  option_labels: [letter, EPA, EVA, ETU, TDL-A, TDL-B, TDL-C, TDL-D, TDL-E, AWGN, explicit paths]
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
- id: speed_kmh
  label: Speed (km/h)
  dtype: real
  default: '300'
  hide: ${ 'none' if model not in ('paths', 'awgn') else 'all' }
- id: carrier_hz
  label: Carrier (Hz)
  dtype: real
  default: 4e9
  hide: ${ 'part' if model not in ('paths', 'awgn') else 'all' }
- id: spacing_hz
  label: Subcarrier spacing (Hz)
  dtype: real
  default: 15e3
  hide: ${ 'part' if model not in ('paths', 'awgn') else 'all' }
- id: delay_spread_ns
  label: Delay spread (ns)
  dtype: real
  default: '300'
  hide: ${ 'none' if model.startswith('tdl') else 'all' }
- id: paths
  label: Paths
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
  label: Dopplers (bins)
  dtype: real_vector
  default: '[0.4, -1.7]'
  hide: ${ 'none' if model == 'paths' else 'all' }
- id: hold
  label: Frames a channel
  dtype: int
  default: '1'
  hide: ${ 'part' if model not in ('paths', 'awgn') else 'all' }
- id: cyclic_phase
  label: Phase
  dtype: enum
  default: 'False'
  options: ['False', 'True']
  option_labels: [runs on, cyclic (the letter's)]
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part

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
- ${ speed_kmh >= 0 }
- ${ carrier_hz > 0 and spacing_hz > 0 }
- ${ 1 <= paths <= 256 }
- ${ hold >= 0 and seed >= 0 }
- ${ model != 'paths' or len(gains) == len(delays) == len(dopplers) > 0 }

templates:
  imports: |-
    from gnuradio import otfsmfic
    import otfsmfic as otfs
  make: |-
    otfsmfic.channel(otfs.Grid(${M}, ${N}, ${cp}), \
    % if model == 'paths':
    otfs.Paths(${gains}, ${delays}, ${dopplers})\
    % else:
    otfs.ChannelModel('${model}', ${speed_kmh}, ${carrier_hz}, ${spacing_hz}, ${delay_spread_ns}, ${paths})\
    % endif
    , ${snr_db}, seed=${seed}, hold=${hold}, cyclic_phase=${cyclic_phase})
  callbacks:
  - set_snr_db(${snr_db})
  - |-
    set_model(\
    % if model == 'paths':
    otfs.Paths(${gains}, ${delays}, ${dopplers})\
    % else:
    otfs.ChannelModel('${model}', ${speed_kmh}, ${carrier_hz}, ${spacing_hz}, ${delay_spread_ns}, ${paths})\
    % endif
    )

documentation: |
  Passes each frame through time-variant paths, adds noise, and tags the frame with the truth
  (otfs_channel) for the detector. SNR is Es/N0.

  Random paths are drawn anew after 'Frames a channel' frames; 0 keeps the first draw. Echoes reach
  the next frame, so a prefix shorter than the delays causes interference. The SNR and the model's
  values may change while running.

file_format: 1
