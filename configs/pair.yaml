# A main and a standby on loopback. Both run this plan, which names the main as the peer.
# The main finds that it names itself, and just runs. In two terminals:
#
#   dvbh run configs/pair.yaml
#   dvbh run configs/pair.yaml --set status.listen=8081 --output udp://127.0.0.1:1236
#
# http://127.0.0.1:8081/ then shows the standby's role and the offset of its bursts.
# docs/standby.md explains it.
network: {name: Harbour Mobile TV}

multiplex:
  frequency: 602 MHz
  constellation: QPSK
  code_rate: 1/2
  guard_interval: 1/8

services:
  - name: News
    streams:
      - feed: media/news.mp4
        rate: 400 kbit/s

outputs:
  - udp://127.0.0.1:1234

status:
  listen: 127.0.0.1:8080
  token: only-for-this-example  # at a site: token_file
peer: http://127.0.0.1:8080
