"""A benchmark's results in words."""

from kuatia_stream.bench.measurements import Backlog, LargeAccount, Latency, Throughput
from kuatia_stream.bench.run import Machine, Result
from kuatia_stream.bench.yardstick import Yardstick


def describe(result: Result, yardstick: Yardstick | None) -> list[str]:
    """A headline, and then any details."""
    match figures := result.figures:
        case Machine():
            return [
                f"{figures.cores} cores, {figures.memory_gb} GB, Python {figures.python}",
                f"PostgreSQL {figures.postgres}, fsync {figures.fsync}, "
                f"synchronous_commit {figures.synchronous_commit}",
            ]
        case Yardstick():
            each = [
                f"{rate:,.0f} with {clients} clients"
                for clients, rate in figures.per_second_by_clients.items()
            ]
            return [f"{figures.per_second:,.0f} TPC-B transactions a second", ", ".join(each)]
        case Throughput():
            ratio = f", {figures.per_second / yardstick.per_second:.2f}x the yardstick" if yardstick else ""
            cpu = ", ".join(f"{name} {us:.0f}" for name, us in figures.cpu_us.items())
            return [
                f"{figures.per_second:,.0f} transfers a second{ratio}",
                f"for each: {figures.disk_bytes:,.0f} bytes of disk; µs of CPU in {cpu}",
                f"last event published {figures.relay_behind_s:.1f} s after the last receipt",
            ]
        case Latency():
            times = f"p50 {figures.p50_ms:.1f} ms, p99 {figures.p99_ms:.1f} ms, most {figures.max_ms:.0f} ms"
            return [f"{times}, at {figures.per_second} commands a second"]
        case Backlog():
            return [
                f"at most {max(figures.resident_mb):.0f} MB resident",
                f"{figures.commands:,} commands at {figures.per_second:,.0f} a second",
                "MB in each tenth: " + " ".join(f"{mb:.0f}" for mb in figures.resident_mb),
            ]
        case LargeAccount():
            small = figures.small_ms
            return [f"{figures.postings:,} live postings, against a small account"] + [
                f"{call}: {ms:.2f} ms against {small[call]:.2f} ms, {ms / small[call]:.2f}x"
                for call, ms in figures.large_ms.items()
            ]
