"""Speed against the peers, latency, and scaling: `python -m benchmarks`."""

from benchmarks import latency, scaling, speed

if __name__ == "__main__":
    for part in (speed, latency, scaling):
        part.main()
