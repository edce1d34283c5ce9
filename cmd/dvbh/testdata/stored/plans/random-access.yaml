# Bursts that begin at key frames, on the demo's video and audio.
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4, scheduler: statistical}

services:
  - name: News
    guide:
      media:
        - {kind: video, destination: "239.1.1.1:5000", payload_type: 96, format: H264/90000}
        - {kind: audio, destination: "239.1.1.1:5002", payload_type: 97, format: opus/48000/2}
    streams:
      - {destinations: 239.1.1.1, rate: 400 kbit/s, time_slicing: {random_access: on}}
      - {destinations: "ff15::1", rate: 80 kbit/s, zapping: on}

guide: on
