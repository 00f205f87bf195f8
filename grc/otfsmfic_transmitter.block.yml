id: otfsmfic_transmitter
label: OTFS Transmitter
category: '[OTFS]/Modem'
flags: [python]

parameters:
- id: profile
  label: Profile
  dtype: enum
  default: default
  options: [default, robust, fast, file]
  option_labels: [default (16QAM 1/2), robust (QPSK 1/2), fast (64QAM 3/4), from a file]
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

inputs:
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

templates:
  imports: from gnuradio import otfsmfic
  make: otfsmfic.transmitter(${ profile_file if profile == 'file' else repr(str(profile)) }, '${mode}', burst='${burst}', length_tag=${length_tag}, queue_bytes=${queue_bytes})
  callbacks:
  - set_mode('${mode}')

documentation: |
  Sends PDUs of 1 to 65536 bytes as samples. The built-in profiles run at 1.92 MS/s, with 4448 samples
  a frame. Other PDUs, and those that find the queue full, are dropped and counted.

  Bursts carry tx_sob, tx_eob and the length tag. A USRP takes either kind, and a Soapy sink the
  length tag. For the Pluto sink, tag each frame and make its buffer one frame long. A HackRF or Pluto
  holds a burst back until its buffer is full, so send zeros when idle.

file_format: 1
