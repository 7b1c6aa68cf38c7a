"""How well each main job would fill an accelerator: `python -m benchmarks.accelerator`.

With no GPU, the accelerator's path is forced, with 60 GiB. Each study's first chunk is lowered for
CUDA and counted, and nothing is run; the memory that sizes its blocks is then the CPU compiler's
figure. With a GPU, each study is timed too.
"""

import argparse
import math
import os
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import jax
import numpy as np

import crjax
from benchmarks.timing import timed
from crjax.runtime import blocks, devices
from crjax.runtime.settings import own_settings
from crjax.simulation import chunks, schedule
from crjax.simulation.study import parse_study

MEMORY = 60 << 30
FIVE_LISTS = {"model": "lists", "chances": [0.3, 0.2, 0.25, 0.15, 0.4]}
JOBS = {
    "the Hermite": (crjax.Hermite(2, 1.4), "hermite"),
    "Geometric(5)": (crjax.Geometric(5), "geometric"),
    "five lists": (FIVE_LISTS, "log-linear"),
    "five lists, by BIC": (FIVE_LISTS, {"method": "log-linear", "terms": "bic"}),
    "auto": (crjax.Geometric(1), "auto"),
}


def loops(program: Any, times: int = 1) -> Counter[str]:
    """Count the steps of loops of a set length, and the entries to loops that wait on the data.

    What lies within a loop of the second kind is counted once.
    """
    found: Counter[str] = Counter()
    for step in program.eqns:
        length = step.params["length"] if step.primitive.name == "scan" else 1
        found["steps"] += times * length * (step.primitive.name == "scan")
        found["waits"] += times * (step.primitive.name == "while")
        for inner in jax.tree.leaves(step.params):
            found += loops(inner, times * length) if hasattr(inner, "eqns") else Counter()
    return found


def counted(study: dict[str, Any]) -> list[int]:
    """Give the trips to the host, the fewest tables at once, and the loops, of a whole study."""
    every = list(schedule.chunks_of(parse_study(study), 0, 0, None, devices.memory()))
    (cell,), lengths, measure = every[0].cells, [every[0].length], blocks.measured_length

    def first_chunk(seed: Any) -> Any:
        own = cell._replace(population=replace(cell.population, seed=seed))
        return chunks.summed(every[0]._replace(cells=[own]))[:2]

    def recorded(*given: Any) -> int:
        lengths.append(measure(*given))
        return lengths[-1]

    with own_settings(), patch.object(blocks, "measured_length", recorded):
        traced = jax.jit(first_chunk).trace(np.zeros(2, np.uint32))
        if "callback" in traced.lower(lowering_platforms=("cuda",)).as_text():
            raise AssertionError("the chunk calls back to the host")
    found = loops(traced.jaxpr)
    return [len(every), min(lengths), *(len(every) * found[name] for name in ("steps", "waits"))]


def main(replicates: int = 1_000_000) -> None:
    has_one = devices.on_accelerator()
    print("| job | trips to the host | tables at once | steps of fixed loops | loops that wait |")
    with ExitStack() as forced:
        if not has_one:
            forced.enter_context(patch.dict(os.environ, CRJAX_CACHE=""))
            forced.enter_context(patch.object(devices, "on_accelerator", lambda: True))
            forced.enter_context(patch.object(devices, "memory", lambda: MEMORY))
        for name, (scenario, method) in JOBS.items():
            study = {"scenarios": [scenario], "methods": [method], "sizes": [1000]}
            study["replicates"] = replicates
            figures = [f"{count:,}" for count in counted(study)]
            if has_one:
                run = timed(
                    lambda study=study: crjax.simulate(study, progress=False), replicates, 1
                )
                figures.append(f"{run.wall * 1e6:.3g} µs a replicate")
            print(f"| {name} | {' | '.join(figures)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=float, default=1e6)
    main(math.ceil(parser.parse_args().replicates))
