"""Speed against the peers, latency, scaling and reading: `python -m benchmarks`."""

from benchmarks import latency, limits, lists, reading, scaling, simulation, speed, strata

if __name__ == "__main__":
    for part in (simulation, limits, speed, lists, strata, latency, scaling, reading):
        part.main()
