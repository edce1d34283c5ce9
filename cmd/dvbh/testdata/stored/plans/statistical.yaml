# The statistical scheduler with two cycles, priorities, and traffic above the guaranteed rates.
multiplex:
  frequency: 602 MHz
  bandwidth: 5 MHz
  constellation: QPSK
  code_rate: 1/2
  guard_interval: 1/4
  scheduler: statistical

services:
  - name: Preferred
    streams:
      - {destinations: 239.1.1.1, rate: 250 kbit/s, max_rate: 500 kbit/s, priority: 1, mpe_fec: {code_rate: 3/4}}
  - name: Capped
    streams:
      - {destinations: 239.1.1.2, rate: 120 kbit/s, max_rate: 150 kbit/s, mpe_fec: off}
  - name: Protected
    streams:
      - {destinations: 239.1.1.3, rate: 200 kbit/s, mpe_fec: {code_rate: 7/8, extra: on}}
  - name: Quick
    streams:
      - {destinations: 239.1.1.4, rate: 150 kbit/s, time_slicing: {cycle: 1 s}}
  - name: Plain
    streams:
      - {destinations: "ff15::5", rate: 200 kbit/s, time_slicing: off, mpe_fec: off}
  - name: Files
    streams:
      - rate: 64 kbit/s
        max_rate: 256 kbit/s
        carousels: [{directory: ../configs/demo/site, destination: "239.1.9.1:4001"}]
