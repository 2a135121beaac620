"""Time dpkt on a capture: the times and lengths of its packets, with no decoding. This runs in its own environment."""

import sys
import time

import dpkt

if __name__ == "__main__":
    runs = []
    for _ in range(3):
        started = time.process_time()
        with open(sys.argv[1], "rb") as file:
            times, sizes = [], []
            for moment, contents in dpkt.pcap.UniversalReader(file):
                times.append(moment)
                sizes.append(len(contents))
        runs.append(time.process_time() - started)
    print(min(runs))
