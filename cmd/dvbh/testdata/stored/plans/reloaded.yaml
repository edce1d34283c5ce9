# The plan that follows reload.yaml.
multiplex: {frequency: 602 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}

services:
  - {name: Added, streams: [{destinations: 239.1.1.4, rate: 200 kbit/s}]}
  - {name: Unchanged, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s}]}
  - {name: Changed, streams: [{destinations: 239.1.1.3, rate: 300 kbit/s, time_slicing: {cycle: 1 s}}]}
