# More than the multiplex holds.
multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}

services:
  - {name: One, streams: [{destinations: 239.1.1.1, rate: 1000 kbit/s}]}
  - {name: Two, streams: [{destinations: 239.1.1.2, rate: 1000 kbit/s}]}
  - {name: Three, streams: [{destinations: 239.1.1.3, rate: 1000 kbit/s}]}
