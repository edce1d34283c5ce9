# A single-frequency network whose bursts are tied to UTC, with a neighbouring cell.
multiplex:
  frequency: 602 MHz
  constellation: QPSK
  code_rate: 1/2
  guard_interval: 1/4
  sfn: {max_delay: 900 ms}
  phase: 500 ms

services:
  - name: News
    streams:
      - {destinations: 239.1.1.1, rate: 400 kbit/s}
      - {destinations: 239.1.1.2, rate: 200 kbit/s, time_slicing: {with: News}}

neighbours:
  - {cell_id: 2, frequency: 610 MHz, phase: 1.5 s}
