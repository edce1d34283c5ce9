# A small DVB-H multiplex, made offline from a video clip, a sound clip and a
# directory of files, with a service guide:
#
#   dvbh run configs/demo.yaml
#   dvbh watch demo.ts --service News --output - | ffplay -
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
    streams:
      - pid: 0x101
        feed: media/news.mp4
        destinations: [239.1.1.1]
        rate: 400 kbit/s
        time_slicing: {cycle: 2 s}
        mpe_fec: {code_rate: 3/4}

  - name: Radio
    id: 102
    streams:
      - pid: 0x102
        feed: media/radio.mp4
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

guide: {xmltv: media/listings.xml}

outputs:
  - ../demo.ts
