"""Time dpkt on a capture: the times and lengths of its packets, with no decoding."""

import json
import sys
import time

import dpkt

if __name__ == "__main__":
    path = json.load(sys.stdin)
    runs = []
    for _ in range(3):
        started = time.process_time()
        with open(path, "rb") as file:
            times, sizes = [], []
            for moment, contents in dpkt.pcap.UniversalReader(file):
                times.append(moment)
                sizes.append(len(contents))
        runs.append(time.process_time() - started)
    print(min(runs))
