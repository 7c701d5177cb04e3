"""The metrics of `clearing.ledger.metrics`, read from Redis at each scrape."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from itertools import accumulate
from typing import Any, cast

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.core import Metric as Family
from prometheus_client.registry import Collector

from clearing.errors import ClearingError
from clearing.ledger import health
from clearing.ledger.connection import Ledger, Unavailable
from clearing.ledger.metrics import METRICS, Metric


class LedgerCollector(Collector):
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    def collect(self) -> Iterator[Family]:
        try:
            values = self._read()
        except ClearingError:
            # Zeros would look like counters that were reset, and like an empty queue.
            return (_family(metric, {} if metric.name == "redis_up" else None) for metric in METRICS)
        return (_family(metric, values) for metric in METRICS)

    def _read(self) -> dict[str, float]:
        values = health.tallies(self._ledger) | asdict(health.queue_state(self._ledger)) | {"redis_up": 1}
        values |= {
            f"redis_{name}": value for name, value in asdict(health.server_state(self._ledger)).items()
        }
        with suppress(Unavailable):
            health.check_writable(self._ledger)
            values["redis_writable"] = 1
        return values


def _family(metric: Metric, values: dict[str, float] | None) -> Family:
    """With no `values`, the metric is declared and has no series."""
    kinds: dict[str, Any] = {
        "counter": CounterMetricFamily,
        "gauge": GaugeMetricFamily,
        "histogram": HistogramMetricFamily,
    }
    family = kinds[metric.kind](f"clearing_{metric.name}", metric.help, labels=metric.labels)
    if values is not None:
        for labels in metric.series:
            series = "|".join((metric.name, *labels))
            if metric.buckets:
                counts = accumulate(values.get(f"{series}|{bound}", 0) for bound in metric.buckets)
                buckets = list(zip(metric.buckets, counts, strict=True))
                family.add_metric(labels, buckets, values.get(f"{series}|sum", 0))
            else:
                family.add_metric(labels, float(values.get(series, 0)))
    return cast(Family, family)
