multiplex: {bitrate: 4 Mbit/s}
state: state.json
outputs: ['udp://127.0.0.1:41234']
guide: on
dvb_ip: {domain: harbour.example, http: {listen: '127.0.0.1:43937'}, rtsp: {listen: '127.0.0.1:48554'}, push: off}
services:
- {name: A, guide: off, streams: [{destinations: 239.1.1.1, rate: 100 kbit/s}]}
- {name: B, streams: [{rate: 100 kbit/s, carousels: [{directory: files, destination: '239.1.9.1:4001', settle: 100 ms}]}]}
- {name: C, guide: off, streams: [{kind: data-carousel, directory: modules, rate: 50 kbit/s, settle: 100 ms}]}
