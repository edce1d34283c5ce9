# A multiplex shared with host.ts, which the test makes from configs/data-broadcast.yaml.
multiplex: {frequency: 602 MHz, constellation: 64-QAM, code_rate: 1/2, guard_interval: 1/8}
shared: {input: ../host.ts, share: 3 Mbit/s}

services:
  - name: Mobile
    streams:
      - {destinations: 239.1.1.1, rate: 400 kbit/s}
