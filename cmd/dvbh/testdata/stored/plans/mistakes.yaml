# Mistakes of spelling, of range, and between keys. All are reported at once.
network: {id: 0x10000, time_zone: Europe/Helsnki}
multiplex: {frequency: 602, constellation: 16QAM, code_rate: 1/9, gaurd_interval: 1/8}

services:
  - name: News
    id: 1
    streams:
      - {destinations: 239.1.1.1, rate: 400 kbs, pid: 0x101}
      - {destinations: 239.1.1.1, rate: 400 kbit/s, pid: 0x101, mpe_fec: {rows: 300}}
  - name: Radio
    id: 1
    streams:
      - {rate: 64 kbit/s, time_slicing: {cycle: 90 s}}

outputs: ["udp://127.0.0.1"]
