# The fixed scheduler with each way to carry a stream. The traffic of Overloaded is twice its rate.
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 2/3, guard_interval: 1/4}

services:
  - name: Sliced with FEC
    streams:
      - {destinations: 239.1.1.1, rate: 400 kbit/s, mpe_fec: {code_rate: 3/4, extra: on}}
      - {destinations: 239.1.1.2, rate: 200 kbit/s, time_slicing: {cycle: 700 ms}, llc_snap: on}
  - name: Sliced without FEC
    streams:
      - {destinations: 239.1.1.3, rate: 200 kbit/s, time_slicing: {cycle: 1.3 s}, mpe_fec: off}
  - name: FEC alone
    streams:
      - {destinations: 239.1.1.4, rate: 200 kbit/s, time_slicing: off, mpe_fec: {rows: 256, code_rate: 1/2}}
  - name: Plain
    streams:
      - {destinations: "ff15::5", rate: 200 kbit/s, time_slicing: off, mpe_fec: off}
  - name: Overloaded
    streams:
      - {destinations: 239.1.1.6, rate: 100 kbit/s, time_slicing: {cycle: 1 s}}
  - name: Silent
    streams:
      - {destinations: 239.1.1.7, rate: 64 kbit/s}
