# The plan before a reload. The test sets the scheduler.
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}

services:
  - {name: Removed, streams: [{destinations: 239.1.1.2, rate: 200 kbit/s}]}
  - {name: Unchanged, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s}]}
  - {name: Changed, streams: [{destinations: 239.1.1.3, rate: 200 kbit/s, mpe_fec: off}]}
