"""Stands in for rtl_sdr, on the virtual receiver -d. Its writes split samples, as a pipe may."""

import argparse
import os
import sys

import numpy as np
from gnuradio import gr, soapy


class Writer(gr.sync_block):
    def __init__(self):
        super().__init__("writer", [np.complex64], None)

    def work(self, inputs, _):
        data = np.rint(128 * inputs[0].view(np.float32) + 128).clip(0, 255).astype("u1").tobytes()
        try:
            for piece in data[:1001], data[1001:]:
                sys.stdout.buffer.write(piece)
                sys.stdout.flush()
        except BrokenPipeError:
            os._exit(0)
        return len(inputs[0])


parser = argparse.ArgumentParser()
for flag in "fsg":
    parser.add_argument(f"-{flag}", type=float, required=True)
parser.add_argument("-d", required=True)
parser.add_argument("-b", type=int, default=16384)
parser.add_argument("file", choices=["-"])
args = parser.parse_args()
assert args.d.startswith("driver=stbd_virtual_")
source, writer = soapy.source(args.d, "fc32", 1, "", f"bufflen={args.b}", [""], [""]), Writer()
source.set_sample_rate(0, args.s)
source.set_frequency(0, args.f)
source.set_gain(0, args.g)
graph = gr.top_block()
graph.connect(source, writer)
graph.run()
