"""Speed against the peers, latency, scaling and reading: `python -m benchmarks`."""

from benchmarks import latency, limits, reading, scaling, speed

if __name__ == "__main__":
    for part in (limits, speed, latency, scaling, reading):
        part.main()
