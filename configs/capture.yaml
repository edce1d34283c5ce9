# A multiplex whose input is a capture of RTP video and audio, as dumpcap or
# tcpdump writes it. The datagrams go on air as they were captured, so the plan
# names their destinations and describes their media for the service guide.
#
#   dvbh run configs/capture.yaml
#
# docs/plan.md describes every key.

network:
  id: 0x3001
  original_id: 0x20FA
  name: Harbour Mobile TV
  country: FIN
  time_zone: Europe/Helsinki

multiplex:
  transport_stream_id: 1
  frequency: 602 MHz
  cell_id: 1
  bandwidth: 8 MHz
  mode: 8k
  constellation: 16-QAM
  code_rate: 1/2
  guard_interval: 1/8

platforms:
  - id: 0xFFF001
    name: {eng: Harbour, fin: Satama}

services:
  - name: News
    id: 101
    guide:
      media:
        - {kind: video, destination: "239.1.1.1:5000", payload_type: 96, format: H264/90000, parameters: packetization-mode=1}
        - {kind: audio, destination: "239.1.1.1:5002", payload_type: 97, format: opus/48000/2}
    streams:
      - pid: 0x101
        destinations: [239.1.1.1]
        rate: 400 kbit/s
        time_slicing: {cycle: 2 s}
        mpe_fec: {rows: 1024, code_rate: 3/4}

  - name: Radio
    id: 102
    guide:
      media:
        - {kind: audio, destination: "[ff15::1]:5004", payload_type: 98, format: opus/48000/2}
    streams:
      - pid: 0x102
        destinations: ["ff15::1"]
        rate: 80 kbit/s
        time_slicing: {cycle: 4 s}
        mpe_fec: {code_rate: 2/3}

  - name: Notices
    id: 103
    streams:
      - pid: 0x103
        rate: 64 kbit/s
        carousels:
          - directory: demo/site
            destination: 239.1.9.1:4001
            fec: {scheme: raptor, repair: 25%}
            entry: index.html

guide: {xmltv: demo/listings.xml}

inputs:
  - ../testdata/demo.pcap
outputs:
  - ../capture.ts
