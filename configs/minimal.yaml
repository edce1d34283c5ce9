# All that a plan needs. It plays a clip again and again, and sends the
# multiplex to a loopback port. In two terminals:
#
#   dvbh run configs/minimal.yaml
#   dvbh watch udp://127.0.0.1:1234 --service News --output - | ffplay -
multiplex:
  frequency: 602 MHz
  constellation: 16-QAM
  code_rate: 1/2
  guard_interval: 1/8
services:
  - name: News
    streams:
      - feed: media/news.mp4
        rate: 400 kbit/s
outputs: ["udp://127.0.0.1:1234"]
