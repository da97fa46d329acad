"""The service's metrics. Every label has a fixed set of values, and every series starts at zero.

Each worker writes to its own row of a table in shared memory, and whichever is scraped adds the rows up.
prometheus_client's own mode for several processes needs a folder of files, and takes a lock at each count.
"""

import mmap
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate, product
from typing import Literal, get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from grantline.serving.refusals import STATUSES, Reason

Api = Literal["authzen", "nginx", "traefik", "caddy", "envoy"]
Endpoint = Literal["evaluation", "evaluations", "search", "forward"]
Gauge = Literal["ready", "revision", "store_age_seconds", "unreadable_files", "heartbeat"]

_PREFIX = "grantline_serve_"
_BOUNDS = (0.00005, 0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5)
_DECISIONS = list(product(get_args(Api), (True, False)))
# A histogram's columns are one for each bound, one for all that is slower, and the sum.
_SUM = len(_BOUNDS) + 1
_COLUMNS: dict[object, int] = {
    key: column
    for column, key in enumerate(
        [*_DECISIONS, *STATUSES, "key_fetch", *get_args(Gauge), *product(get_args(Endpoint), range(_SUM + 1))]
    )
}


class Metrics(Collector):
    """Make it before the workers are forked. Each then calls `write_as` once."""

    def __init__(self, workers: int = 1) -> None:
        self._table = memoryview(mmap.mmap(-1, workers * len(_COLUMNS) * 8)).cast("d")
        self.write_as(0)

    def write_as(self, worker: int) -> None:
        self._own = self._table[worker * len(_COLUMNS) :]

    def decided(self, api: Api, allowed: bool) -> None:
        self._own[_COLUMNS[api, allowed]] += 1

    def refused(self, reason: Reason) -> None:
        self._own[_COLUMNS[reason]] += 1

    def key_fetch_failed(self) -> None:
        self._own[_COLUMNS["key_fetch"]] += 1

    def took(self, endpoint: Endpoint, seconds: float) -> None:
        first = _COLUMNS[endpoint, 0]
        self._own[first + bisect_left(_BOUNDS, seconds)] += 1
        self._own[first + _SUM] += seconds

    def set(self, gauge: Gauge, value: float) -> None:
        self._own[_COLUMNS[gauge]] = value

    def of_each_worker(self, key: object) -> list[float]:
        return list(self._table[_COLUMNS[key] :: len(_COLUMNS)])

    def exposition(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        decisions = CounterMetricFamily(f"{_PREFIX}decisions", "Decisions.", labels=["api", "decision"])
        for api, allowed in _DECISIONS:
            decisions.add_metric([api, "allow" if allowed else "deny"], self._sum((api, allowed)))
        refusals = CounterMetricFamily(f"{_PREFIX}refusals", "Requests left undecided.", labels=["reason"])
        for reason in STATUSES:
            refusals.add_metric([reason], self._sum(reason))
        yield from (decisions, refusals, self._durations())
        yield CounterMetricFamily(
            f"{_PREFIX}key_fetch_failures", "Failed fetches of the issuer's keys.", self._sum("key_fetch")
        )
        for gauge, worst, meaning in (
            ("ready", min, "1 if the rows are loaded and not stale."),
            ("revision", min, "The revision that answers reflect."),
            ("store_age_seconds", max, "Time since the store last confirmed the rows."),
            ("unreadable_files", max, "Token or TLS files that cannot be used."),
        ):
            yield GaugeMetricFamily(_PREFIX + gauge, meaning, worst(self.of_each_worker(gauge)))

    def _durations(self) -> Metric:
        name, meaning = f"{_PREFIX}request_duration_seconds", "Time from a request's headers to its answer."
        durations = HistogramMetricFamily(name, meaning, labels=["endpoint"])
        for endpoint in get_args(Endpoint):
            counts = accumulate(self._sum((endpoint, bucket)) for bucket in range(_SUM))
            buckets = list(zip([*map(str, _BOUNDS), "+Inf"], counts, strict=True))
            durations.add_metric([endpoint], buckets, self._sum((endpoint, _SUM)))
        return durations

    def _sum(self, key: object) -> float:
        return sum(self.of_each_worker(key))
