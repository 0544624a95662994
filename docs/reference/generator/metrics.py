"""The Prometheus metrics of a worker and of the API, from their registries."""

from typing import NamedTuple

from jinja2 import Template
from prometheus_client import CollectorRegistry
from prometheus_client.metrics import MetricWrapperBase

from generator.http import web_app
from kuatia_stream.worker.monitor import Monitor


class Metric(NamedTuple):
    name: str
    labels: tuple[str, ...]
    kind: str
    about: str


def _metrics_of(registry: CollectorRegistry) -> list[Metric]:
    # A metric with labels has no sample until it is used, so only the collectors themselves can tell.
    return sorted(
        Metric(
            family.name + ("_total" if family.type == "counter" else ""),
            collector._labelnames,
            family.type,
            family.documentation,
        )
        for collector in registry._collector_to_names
        if isinstance(collector, MetricWrapperBase)
        for family in collector.describe()
    )


def fill(template: Template) -> str:
    return template.render(
        worker=_metrics_of(Monitor().registry), api=_metrics_of(web_app().state.metrics.registry)
    )
