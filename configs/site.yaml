# A plan to leave running. It takes an encoder's transport stream on loopback,
# and shows a clip while the encoder is silent. It sends RTP with FEC to
# loopback, and has its status page at http://127.0.0.1:8080/. In two terminals:
#
#   dvbh run configs/site.yaml
#   dvbh watch rtp://127.0.0.1:1234 --service News --output - | ffplay -
#
# docs/tutorial.md has an encoder's command, and docs/operating.md explains the keys.
network: {name: Harbour Mobile TV}

multiplex:
  frequency: 602 MHz
  constellation: 16-QAM
  code_rate: 1/2
  guard_interval: 1/8
  # sfn: {max_delay: 900 ms}

services:
  - name: News
    id: 101
    streams:
      - pid: 0x101
        feed: udp://127.0.0.1:5000
        backup: {feed: media/news.mp4}
        destinations: [239.1.1.1]
        rate: 400 kbit/s
        mpe_fec: {code_rate: 3/4}

outputs:
  - rtp://127.0.0.1:1234?fec=10x5

status:
  listen: 127.0.0.1:8080
  # token_file: /etc/dvbh/token
# state: /var/lib/dvbh/harbour
# record: {directory: /var/lib/dvbh/harbour/recordings, segment: 1 min, keep: 60}
