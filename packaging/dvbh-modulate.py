#!/usr/bin/python3
"""Modulate a multiplex of dvbh with GNU Radio's gr-dtv, and write baseband samples.

    dvbh check plan.yaml --json > settings.json
    dvbh run plan.yaml --clock output --output - | dvbh-modulate settings.json air.cf32 --real-time

The signal is DVB-T (EN 300 744). gr-dtv sets no DVB-H bits in the TPS.

Exit status: 0 good; 1 the stream broke or the samples could not be written;
2 the settings, the arguments or the input cannot be used.
"""

import argparse
import json
import math
import os
import select
import signal
import sys
from dataclasses import dataclass

try:
    import numpy
    from gnuradio import blocks, digital, dtv, gr
except ImportError as missing:
    print(f"dvbh-modulate: {missing}; install GNU Radio 3.10 (apt install gnuradio)", file=sys.stderr)
    sys.exit(2)

PACKET_SIZE = 188
SYNC_BYTE = 0x47
NULL_PACKET = bytes([SYNC_BYTE, 0x1F, 0xFF, 0x10]).ljust(PACKET_SIZE, b"\xff")

# What a block returns when it has ended.
WORK_DONE = -1

# Each mode has gr-dtv's name for it, the size of its FFT, and the number of its data carriers.
MODES = {"2k": (dtv.T2k, 2048, 1512), "8k": (dtv.T8k, 8192, 6048)}

# Each guard interval has gr-dtv's name for it, and its denominator.
GUARD_INTERVALS = {
    "1/4": (dtv.GI_1_4, 4),
    "1/8": (dtv.GI_1_8, 8),
    "1/16": (dtv.GI_1_16, 16),
    "1/32": (dtv.GI_1_32, 32),
}

CONSTELLATIONS = {"QPSK": dtv.MOD_QPSK, "16-QAM": dtv.MOD_16QAM, "64-QAM": dtv.MOD_64QAM}
CODE_RATES = {"1/2": dtv.C1_2, "2/3": dtv.C2_3, "3/4": dtv.C3_4, "5/6": dtv.C5_6, "7/8": dtv.C7_8}

# The elementary period is 7/64 us in a channel of 8 MHz, and scales with the bandwidth.
SAMPLE_RATES = {hertz: hertz * 8 / 7 for hertz in (5_000_000, 6_000_000, 7_000_000, 8_000_000)}

# A sample is I and then Q, each of this type.
SAMPLE_FORMATS = {"cf32": "<f4", "cs16": "<i2", "cs8": "i1"}


class Refusal(Exception):
    """The settings, the arguments or the input cannot be used."""


@dataclass
class Channel:
    """The settings of the modulator, in gr-dtv's terms."""

    mode: object
    constellation: object
    code_rate: object
    guard_interval: object
    cell_id: int
    fft_size: int
    data_carriers: int
    guard_samples: int
    sample_rate: float


def read_settings(path):
    """Return "modulator" from a file that dvbh check --json has written."""
    try:
        with open(path, encoding="utf-8") as file:
            report = json.load(file)
    except (ValueError, RecursionError) as error:
        raise Refusal(f"{path} is not the output of dvbh check --json: {error}") from error

    if not isinstance(report, dict) or not isinstance(report.get("modulator"), dict):
        raise Refusal(f'{path} has no "modulator"; write it with dvbh check --json, from a plan with a multiplex')

    return report["modulator"]


def channel_of(settings):
    """Translate the settings, and refuse those that gr-dtv cannot follow."""

    def choose(key, choices):
        for value, choice in choices.items():
            if settings.get(key) == value:
                return choice

        raise Refusal(f"gr-dtv has no {key} {settings.get(key)}; it has {', '.join(map(str, choices))}")

    if not settings.get("complete"):
        raise Refusal(
            "the plan names no modulation that has its bit rate; "
            "give it constellation, code_rate and guard_interval, and leave out bitrate"
        )

    if settings.get("hierarchy"):
        raise Refusal("gr-dtv has no second input for a hierarchy; leave hierarchy out of the plan")

    mode, fft_size, data_carriers = choose("mode", MODES)
    guard_interval, guard_denominator = choose("guard_interval", GUARD_INTERVALS)
    choose("interleaver", {"native": None})

    cell_id = settings.get("cell_id")
    if not isinstance(cell_id, int) or not 0 <= cell_id <= 0xFFFF:
        raise Refusal(f"cell_id is {cell_id}; it must be from 0 to 65535")

    return Channel(
        mode=mode,
        constellation=choose("constellation", CONSTELLATIONS),
        code_rate=choose("code_rate", CODE_RATES),
        guard_interval=guard_interval,
        cell_id=cell_id,
        fft_size=fft_size,
        data_carriers=data_carriers,
        guard_samples=fft_size // guard_denominator,
        sample_rate=choose("bandwidth", SAMPLE_RATES),
    )


class Multiplex:
    """Reads whole packets from a file or a pipe. gr-dtv itself would modulate any bytes."""

    def __init__(self, path, loops):
        self.name = "standard input" if path == "-" else path
        self.file = open(sys.stdin.fileno() if path == "-" else path, "rb", buffering=0)
        self.loops = loops
        self.is_stopped = False
        self.partial = b""
        self.offset = 0

        if self.file.isatty():
            raise Refusal("pipe the multiplex in, or name it with --input")

        if loops and not self.file.seekable():
            raise Refusal(f"--loop needs a file, and {self.name} is a pipe")

    def read(self, most):
        """Wait for packets, and return up to about that many bytes of them. At the end, return none."""
        while not self.is_stopped:
            is_ready, _, _ = select.select([self.file], [], [], 0.2)
            if not is_ready:
                continue

            received = self.file.read(most)
            if received:
                packets = self.take_packets(received)
                if packets:
                    return packets
            elif not self.start_again():
                break

        return b""

    def stop(self):
        """Make read return nothing from now on, even if it is waiting."""
        self.is_stopped = True

    def take_packets(self, received):
        data = self.partial + received
        whole = len(data) - len(data) % PACKET_SIZE

        for start in range(0, whole, PACKET_SIZE):
            if data[start] != SYNC_BYTE:
                raise Refusal(f"{self.name}: no packet of 188 bytes begins at byte {self.offset + start}")

        self.partial = data[whole:]
        self.offset += whole

        return data[:whole]

    def start_again(self):
        """Deal with the end of the input, and return whether there is more to read."""
        if self.partial:
            raise Refusal(f"{self.name} ends inside the packet at byte {self.offset}")

        if self.offset == 0:
            raise Refusal(f"{self.name} is empty")

        if self.loops:
            self.offset = self.file.seek(0)

        return self.loops


class PacketSource(gr.sync_block):
    """Gives the bytes of a multiplex, and then null packets that push its end through the graph."""

    # The outer interleaver keeps 11 packets back, and the blocks work on groups of up to
    # 8 packets and of 4 symbols. A symbol has at most 19.5 packets.
    FLUSHING_PACKETS = 128

    def __init__(self, multiplex, first_packets):
        super().__init__(name="packets", in_sig=None, out_sig=[numpy.uint8])
        self.multiplex = multiplex
        self.waiting = first_packets
        self.has_ended = False
        self.error = None

    def work(self, _inputs, outputs):
        room = outputs[0]

        if not self.waiting and not self.has_ended:
            self.refill(len(room))

        if not self.waiting:
            return WORK_DONE

        given = self.waiting[: len(room)]
        self.waiting = self.waiting[len(given) :]
        room[: len(given)] = numpy.frombuffer(given, numpy.uint8)

        return len(given)

    def refill(self, size):
        try:
            self.waiting = self.multiplex.read(size)
        except (Refusal, OSError) as error:
            self.error = error

        if not self.waiting:
            self.waiting = NULL_PACKET * self.FLUSHING_PACKETS
            self.has_ended = True


class SampleSink(gr.sync_block):
    """Writes samples to a file. Unlike GNU Radio's own sinks, it keeps the error of a failed write."""

    def __init__(self, path, sample_format, when_done):
        super().__init__(name="samples", in_sig=[numpy.complex64], out_sig=None)
        self.path = "standard output" if path == "-" else path
        self.file = open(os.dup(sys.stdout.fileno()) if path == "-" else path, "wb", buffering=0)
        self.number_type = numpy.dtype(SAMPLE_FORMATS[sample_format])
        self.when_done = when_done
        self.error = None

        if self.file.isatty():
            raise Refusal("the samples would go to a terminal; name a file or a pipe")

    def work(self, inputs, _outputs):
        numbers = inputs[0].view(numpy.float32)

        if self.number_type.kind == "i":
            full_scale = numpy.iinfo(self.number_type).max
            numbers = numpy.rint(numbers.clip(-1, 1) * full_scale)

        unwritten = memoryview(numbers.astype(self.number_type, copy=False)).cast("B")

        try:
            while unwritten:
                unwritten = unwritten[self.file.write(unwritten) :]
        except OSError as error:
            self.error = f"{self.path}: {error.strerror}"

            return WORK_DONE

        return len(inputs[0])

    def stop(self):
        self.when_done()

        return True


def modulator_blocks(channel):
    """Return the blocks from the bytes of packets to samples, in the order of EN 300 744, clause 4."""
    c = channel

    # The outer code works on 8 packets at a time, which are 136 turns of the interleaver's 12 branches.
    packets = 8
    turns = 136

    # Without hierarchy, the TPS gives the code rate of low priority as 000, which is 1/2.
    unused_code_rate = dtv.C1_2
    with_cell_id = 1
    interleave = 1
    gain = 1

    return [
        dtv.dvbt_energy_dispersal(1),
        dtv.dvbt_reed_solomon_enc(p=2, m=8, gfpoly=0x11D, n=255, k=239, t=8, s=51, blocks=packets),
        dtv.dvbt_convolutional_interleaver(turns, I=12, M=17),
        dtv.dvbt_inner_coder(1, c.data_carriers, c.constellation, dtv.NH, c.code_rate),
        dtv.dvbt_bit_inner_interleaver(c.data_carriers, c.constellation, dtv.NH, c.mode),
        dtv.dvbt_symbol_inner_interleaver(c.data_carriers, c.mode, interleave),
        dtv.dvbt_map(c.data_carriers, c.constellation, dtv.NH, c.mode, gain),
        # This block adds the pilots and the TPS, and does the inverse FFT.
        dtv.dvbt_reference_signals(
            gr.sizeof_gr_complex,
            c.data_carriers,
            c.fft_size,
            c.constellation,
            dtv.NH,
            c.code_rate,
            unused_code_rate,
            c.guard_interval,
            c.mode,
            with_cell_id,
            c.cell_id,
        ),
        digital.ofdm_cyclic_prefixer(c.fft_size, c.fft_size + c.guard_samples),
    ]


def seconds(text):
    """Parse the value of --duration."""
    value = float(text.removesuffix("s"))
    if not 0 < value < 1e9:
        raise ValueError(text)

    return value


def parse_arguments():
    parser = argparse.ArgumentParser(
        prog="dvbh-modulate", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )

    parser.add_argument("settings", help="the file that dvbh check --json has written")
    parser.add_argument("samples", help="the file or named pipe to write, or - for standard output")
    parser.add_argument("--input", default="-", metavar="FILE", help="read this file or named pipe, not standard input")
    parser.add_argument("--loop", action="store_true", help="play the input round and round")
    parser.add_argument("--duration", type=seconds, metavar="SECONDS", help="end after this much signal")
    parser.add_argument("--real-time", action="store_true", help="keep to the sample rate, as a radio would")
    parser.add_argument("--format", choices=SAMPLE_FORMATS, default="cf32", help="the type of I and Q (default: cf32)")

    return parser.parse_args()


def say(message):
    print(f"dvbh-modulate: {message}", file=sys.stderr)


def check_samples_path(arguments, multiplex):
    """Refuse an output that would destroy an input, or would fill the disk as fast as it can."""
    path = arguments.samples
    if path == "-":
        return

    if os.path.exists(path):
        inputs = (os.stat(arguments.settings), os.fstat(multiplex.file.fileno()))
        if any(os.path.samestat(os.stat(path), known) for known in inputs):
            raise Refusal(f"the samples would overwrite the input {path}")

    is_file = os.path.isfile(path) or not os.path.exists(path)
    if is_file and arguments.loop and not arguments.duration:
        raise Refusal(f"--loop would write to {path} until the disk is full; add --duration")


def announce(settings, channel):
    say(f"{channel.sample_rate:.3f} samples/s, to be sent at {settings.get('frequency')} Hz")

    if settings.get("time_slicing") or settings.get("mpe_fec"):
        say("gr-dtv sets no DVB-H bits in the TPS, so a handset may pass over this channel")

    if settings.get("sfn"):
        say("gr-dtv ignores the MIPs, so this signal must not be sent in a single-frequency network")


def quieten_gnu_radio():
    """Keep GNU Radio's log out of standard output, which may carry the samples."""
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())

    # Its warnings only say that it has rounded up the sizes of buffers.
    gr.logging().set_default_level(gr.log_levels.err)


def modulate(arguments):
    """Run the flow graph until its input or its time ends, and return the exit status."""
    settings = read_settings(arguments.settings)
    channel = channel_of(settings)

    multiplex = Multiplex(arguments.input, arguments.loop)
    check_samples_path(arguments, multiplex)

    # The first packets are read before the output is opened, so that a wrong input leaves it alone.
    source = PacketSource(multiplex, first_packets=multiplex.read(8 * PACKET_SIZE))
    sink = SampleSink(arguments.samples, arguments.format, when_done=multiplex.stop)

    announce(settings, channel)
    quieten_gnu_radio()

    stages = [source, *modulator_blocks(channel)]

    if arguments.duration:
        stages.append(blocks.head(gr.sizeof_gr_complex, math.ceil(arguments.duration * channel.sample_rate)))

    if arguments.real_time:
        stages.append(blocks.throttle(gr.sizeof_gr_complex, channel.sample_rate))

    graph = gr.top_block("dvbh-modulate")
    graph.connect(*stages, sink)

    def stop(_signal, _frame):
        multiplex.stop()

        # A second signal ends the program even if the output takes nothing.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    graph.run()

    error = sink.error or source.error
    if error:
        say(error)

        return 1

    return 0


def main():
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    try:
        return modulate(parse_arguments())
    except (Refusal, OSError) as error:
        say(error)

        return 2


if __name__ == "__main__":
    sys.exit(main())
