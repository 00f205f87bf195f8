# SPDX-License-Identifier: GPL-3.0-or-later
id: otfsmfic_transmitter
label: OTFS Transmitter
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
- id: mode
  label: When idle
  dtype: enum
  default: bursts
  options: [bursts, continuous, test-pattern]
  option_labels: [send nothing, send zeros, send the test pattern]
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
- id: queue_bytes
  label: Queue (bytes)
  dtype: int
  default: 2**22
  hide: part
- id: input_tag
  label: Input length tag key
  dtype: string
  default: ''
  hide: ${ 'none' if input_tag else 'part' }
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
- label: in
  domain: stream
  dtype: byte
  hide: ${ not input_tag }
- id: pdus
  domain: message
  optional: true

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ profile != 'file' or len(profile_file) > 0 }
- ${ queue_bytes >= 1 }
- ${ drain_seconds >= 0 }
- ${ 0 <= lead_in_seconds <= 5 }
- ${ papr_db is None or isinstance(papr_db, str) or 2.5 <= papr_db <= 13 }

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.transmitter(${ profile_file if profile == 'file' else repr(str(profile)) }, '${mode}', burst='${burst}', length_tag=${length_tag}, queue_bytes=${queue_bytes}, input_tag=${input_tag}, tail_frames=None if ${tail_frames} < 0 else ${tail_frames}, drain_seconds=${drain_seconds}, lead_in_seconds=${lead_in_seconds}, papr_db=${papr_db})
  callbacks:
  - set_mode('${mode}')

documentation: |
  Sends PDUs of 1 to 65536 bytes as complex baseband samples. A PDU of another size is dropped and counted,
  and so is a PDU that arrives when the queue is full.

  The mobile profiles run at 2.4 MS/s with 10080 samples per frame, and queued packets may share a frame. The
  profiles default, robust and fast run at 1.92 MS/s with 4448 samples per frame.

  The audio profiles run at 8 kS/s with 19840 samples per frame (hf-1, hf-2, hf-3), and at 24 kS/s with 7712
  samples per frame (sound-1, sound-2). Connect an OTFS To Audio after this block for a sound card.

  Each burst carries the tags tx_sob and tx_eob, and a length tag. A USRP sink accepts either kind, and a
  Soapy sink uses the length tag. For the Pluto sink, tag each frame, and make the sink's buffer one frame
  long. If a PDU has a tx_time, its burst gets that tag. To send both timed and untimed packets from a USRP,
  clear the length tag key here and in the sink.

  'Lead-in' starts each burst with a signal that carries no data, for a radio that is muted or not yet tuned
  when a burst starts. Try 1e-3. The burst tags include it, and tx_time is the time of its first sample. With no
  burst tags, it is sent before the first frame, after a silent frame, and before a timed packet.

  'Peak limit' lowers the peak-to-average power ratio (PAPR), and scales the peaks to 0.95. Choose auto, or type a
  ratio from 2.5 to 13 dB. The mean power rises by 13.5 dB less that ratio, so lower the radio's gain first.
  By default, only the audio profiles are limited.

  Set 'Input length tag key' to add an input for a tagged stream of bytes. Back-pressure slows this input to
  the link's bit rate.

  Filters hold the end of a burst until more samples arrive. 'Tail frames' is the number of silent frames that
  follow each packet to flush them. By default, one silent frame follows after 50 ms without a packet. A
  HackRF or a Pluto buffers many more samples, so set 'When idle' to send zeros for these radios.

  A radio discards its queued samples when it stops, so end a finite stream with 'Silence at the end'. The
  duration of 4.5e6 samples is enough for any Soapy radio.

file_format: 1
