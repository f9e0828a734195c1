"""Rewrites the table of speeds in benchmarks/README.md: `python -m benchmarks.performance`."""

import sys

from benchmarks import latency, replay_speed
from benchmarks.markdown import fill, table


def _replay_rows():
    s = replay_speed.measure()

    def against(us, ratio):
        return f"{ratio:.1f} times the strapdown; {us:.1f} µs a sample"

    yield "Replay, 1 Hz output", against(s.thinned_us, s.thinned_ratio), "2 times", s.thinned_ratio <= 2
    yield "Replay, 100 Hz CSV", against(s.full_us, s.full_ratio), "7 times", s.full_ratio <= 7
    yield "Ten times the drive: time", f"{s.long_ratio:.1f} times", "11 times", s.long_ratio <= 11
    memory = f"{s.long_mb:.0f} MB against {s.short_mb:.0f}"
    yield "Ten times the drive: memory", memory, "the same, to 5%", s.long_mb <= 1.05 * s.short_mb


def _live_rows():
    usual, loaded = latency.usual(), latency.loaded()
    for name, index, most in (("Latency, median", 0, 2), ("Latency, 99th percentile", 1, 3)):
        ours_ms, relay_ms = usual.navd[index], usual.relay[index]
        measured = f"{ours_ms / relay_ms:.2f} times the relay: {ours_ms:.2f} ms against {relay_ms:.2f}"
        yield name, measured, f"{most} times", ours_ms <= most * relay_ms
    yield "Live: processor", f"{usual.core_share:.1%} of a core", "10%", usual.core_share <= 0.1
    yield "Live: memory", f"{usual.peak_mb:.0f} MB", "200 MB", usual.peak_mb <= 200
    yield "Loaded: samples lost", f"{loaded.lost} of {loaded.samples}", "none", loaded.lost == 0
    measured = f"{loaded.navd.p99_ms:.1f} ms; the relay's is {loaded.relay.p99_ms:.1f}"
    yield "Loaded: 99th percentile", measured, "5 ms", loaded.navd.p99_ms < 5


def _start_rows():
    warm, cold = latency.warm_start(), latency.cold_start()
    yield "Start, warm cache", f"{warm.ready_s:.1f} s", "2 s", warm.ready_s <= 2
    measured = f"{cold.ready_s:.0f} s, {'with' if cold.announced else 'without'} a message"
    yield "Start, cold", measured, "60 s", cold.ready_s <= 60 and cold.announced
    released_s = latency.cold_start("1e0071e").ready_s
    measured = f"{cold.ready_s / released_s:.2f} times its {released_s:.0f} s"
    yield "Start, cold, against 1e0071e", measured, "0.7 times", cold.ready_s <= 0.7 * released_s


if __name__ == "__main__":
    rows = [*_replay_rows(), *_live_rows(), *_start_rows()]
    text = table(
        ["Measure", "Result", "Budget", "Met"], [(*row, "yes" if met else "**no**") for *row, met in rows]
    )
    print(text)
    fill("README.md", "figures", text)
    sys.exit(not all(met for *_, met in rows))
