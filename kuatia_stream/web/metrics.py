"""What the server counts, for Prometheus."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from kuatia_stream.web.reading import Reader

_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15)


class Metrics:
    def __init__(self, reader: Reader) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "kuatia_http_requests", "Requests that were answered.", ["route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "kuatia_http_request_seconds", "Time to answer.", ["route"], buckets=_BUCKETS_S, registry=registry
        )
        reading = Gauge("kuatia_http_reads", "Requests that read or wait for their turn.", registry=registry)
        reading.set_function(lambda: reader.requests)
        self._series: dict[tuple[str, int], tuple[Counter, Histogram]] = {}  # `labels` is slow

    def count(self, route: str, status: int, seconds: float) -> None:
        """`route` is a template, so that the series are few and name no account."""
        if (series := self._series.get((route, status))) is None:
            series = self._requests.labels(route, status), self._seconds.labels(route)
            self._series[route, status] = series
        series[0].inc()
        series[1].observe(seconds)
