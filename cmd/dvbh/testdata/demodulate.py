"""Add seeded noise to DVB-T samples, and demodulate them with gr-dtv.

It takes its settings from the command line and shares no code with the modulator, so that a
mistake in one cannot cancel a mistake in the other. The samples have the format cs8.
"""

import argparse

import numpy
from gnuradio import blocks, dtv, fft, gr

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("samples")
parser.add_argument("stream")
parser.add_argument("--fft", type=int, choices=[2048, 8192], default=8192)
parser.add_argument("--constellation", default="QPSK")
parser.add_argument("--code-rate", default="1_2")
parser.add_argument("--guard", type=int, default=4, help="the denominator of the guard interval")
parser.add_argument("--snr", type=float, required=True, help="in dB, with the noise of the whole sample rate")
parser.add_argument("--seed", type=int, default=1)
arguments = parser.parse_args()


class NoisySamples(gr.sync_block):
    """Reads the samples and adds white Gaussian noise, which depends on the seed alone."""

    def __init__(self):
        super().__init__(name="noisy samples", in_sig=None, out_sig=[numpy.complex64])
        self.file = open(arguments.samples, "rb")
        self.random = numpy.random.default_rng(arguments.seed)

        signal_deviation = self.read(2_000_000).std()
        self.noise_deviation = numpy.float32(signal_deviation / 10 ** (arguments.snr / 20))
        self.file.seek(0)

    def read(self, samples):
        return numpy.frombuffer(self.file.read(2 * samples), numpy.int8) / numpy.float32(127)

    def work(self, _inputs, outputs):
        numbers = self.read(len(outputs[0]))
        if len(numbers) == 0:
            return -1

        numbers += self.noise_deviation * self.random.standard_normal(len(numbers), numpy.float32)
        samples = numbers.view(numpy.complex64)
        outputs[0][: len(samples)] = samples

        return len(samples)


size = arguments.fft
mode = dtv.T8k if size == 8192 else dtv.T2k
data_carriers = 1512 * size // 2048
all_carriers = 1704 * size // 2048 + 1
constellation = getattr(dtv, "MOD_" + arguments.constellation)
code_rate = getattr(dtv, "C" + arguments.code_rate)
guard = getattr(dtv, f"GI_1_{arguments.guard}")

source = NoisySamples()
sink = blocks.file_sink(gr.sizeof_char, arguments.stream)

graph = gr.top_block()
graph.connect(
    source,
    dtv.dvbt_ofdm_sym_acquisition(1, size, all_carriers, size // arguments.guard, arguments.snr),
    fft.fft_vcc(size, True, [], True),
    dtv.dvbt_demod_reference_signals(
        gr.sizeof_gr_complex, size, data_carriers, constellation, dtv.NH, code_rate, dtv.C1_2, guard, mode, 1, 0
    ),
    dtv.dvbt_demap(data_carriers, constellation, dtv.NH, mode, 1),
    dtv.dvbt_symbol_inner_interleaver(data_carriers, mode, 0),
    dtv.dvbt_bit_inner_deinterleaver(data_carriers, constellation, dtv.NH, mode),
    blocks.vector_to_stream(gr.sizeof_char, data_carriers),
    dtv.dvbt_viterbi_decoder(constellation, dtv.NH, code_rate, 768),
    dtv.dvbt_convolutional_deinterleaver(136, 12, 17),
    dtv.dvbt_reed_solomon_dec(2, 8, 0x11D, 255, 239, 8, 51, 8),
    dtv.dvbt_energy_descramble(8),
    sink,
)
graph.run()
sink.close()
