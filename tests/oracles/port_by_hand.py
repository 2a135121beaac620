"""A switch port worked packet by packet, with plain lists. The link sends one byte in a unit of time."""

from collections import deque


class _Port:
    def __init__(self, scheduler, quanta):
        self.scheduler, self.quanta = scheduler, quanta
        self.waiting, self.free_at = [], 0
        self.round, self.deficits, self.turn_begun = deque(), [0] * len(quanta), False
        self.delays = [[] for _ in quanta]

    def _round_robin(self):
        """As in the paper: a flow is given its quantum when its turn begins."""
        while True:
            flow = self.round[0]
            line = [packet for packet in self.waiting if packet[1] == flow]
            if not self.turn_begun:
                self.deficits[flow] += self.quanta[flow]
                self.turn_begun = True
            if line[0][2] <= self.deficits[flow]:
                self.deficits[flow] -= line[0][2]
                if len(line) == 1:
                    self.deficits[self.round.popleft()], self.turn_begun = 0, False
                return line[0]
            self.round.rotate(-1)
            self.turn_begun = False

    def _choose(self):
        if self.scheduler == "drr":
            return self._round_robin()
        return self.waiting[0] if self.scheduler == "fifo" else min(self.waiting, key=lambda packet: packet[1])

    def send_until(self, time):
        while self.waiting and self.free_at <= time:
            self.waiting.remove(packet := self._choose())
            arrived, flow, size = packet
            self.delays[flow].append((self.free_at - arrived, self.free_at + size - arrived))
            self.free_at += size

    def backlog(self, time):
        return max(self.free_at - time, 0) + sum(size for _, _, size in self.waiting)

    def admit(self, packet):
        time, flow, _ = packet
        self.waiting.append(packet)
        if flow not in self.round:
            self.round.append(flow)
        self.free_at = max(self.free_at, time)
        self.send_until(time)


def work_port(packets, scheduler, room, quanta):
    """For packets (time, flow, size): each flow's (wait, sojourn) pairs and its drops, and the backlog after each."""
    port, lost, backlogs = _Port(scheduler, quanta), [0] * len(quanta), []
    for packet in packets:
        time, flow, size = packet
        port.send_until(time)
        if port.backlog(time) + size <= room:
            port.admit(packet)
        else:
            lost[flow] += 1
        backlogs.append(port.backlog(time))
    port.send_until(float("inf"))
    return port.delays, lost, backlogs
