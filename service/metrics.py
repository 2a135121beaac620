"""What the service tells Prometheus. Labels come from fixed sets, never from callers."""

from collections.abc import Iterator
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

_SECONDS = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)


class _Restarts(Collector):
    """A counter, and the gauge that dashboards already read. The library's own classes cannot share a stem."""

    count = 0

    def collect(self) -> Iterator[Metric]:
        yield CounterMetricFamily("sojourn_worker_restarts_total", "Workers replaced.", value=self.count)
        yield GaugeMetricFamily("sojourn_worker_restarts", "The same as the counter.", value=self.count)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        requests = Counter("sojourn_requests", "Requests answered.", ["route", "status"], registry=registry)
        latency = Histogram(
            "sojourn_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS, registry=registry
        )
        self.requests, self.request_seconds = cache(requests.labels), cache(latency.labels)
        self.solve_seconds = Histogram(
            "sojourn_solve_seconds",
            "Time in a worker, by kind of model.",
            ["model"],
            buckets=_SECONDS,
            registry=registry,
        )
        self.cache_hits = Counter("sojourn_cache_hits", "Answers that needed no solve.", registry=registry)
        self.cache_misses = Counter("sojourn_cache_misses", "Answers that had to be computed.", registry=registry)
        self.redis_errors = Counter("sojourn_redis_errors", "Failed calls and corrupt entries.", registry=registry)
        self.queue_depth = Gauge("sojourn_queue_depth", "Solves waiting for a worker.", registry=registry)
        self.workers = Gauge("sojourn_workers", "Worker processes that are running.", registry=registry)
        self.busy_workers = Gauge("sojourn_workers_busy", "Workers that are solving.", registry=registry)
        self.worker_restarts = _Restarts()
        registry.register(self.worker_restarts)
