"""Tables that several test files share. Those of one width share compiled programs too."""

import numpy as np

CHIANG_MAI = [316, 57, 12, 2, 0, 2]
CHIANG_MAI_VALIDATION = [304, 59, 19, 2, 2, 2, 1]
DUTCH_IMMIGRANTS = [1645, 183, 37, 13, 1, 1]
TWO_MODES = [255, 183, 72, 35, 11, 3, 1]
# The sites of each plant in Jongman's Dutch dune meadows, as vegan has them.
DUNE = [3, 2, 5, 1, 4, 4, 3, 1, 0, 1, 0, 1, 1, 1, 1, 1, 0, 1]
SPECIES = {
    **{1: 381, 2: 65, 3: 23, 4: 18, 5: 4, 6: 5, 7: 3, 9: 1, 10: 4, 11: 3, 13: 2},
    **dict.fromkeys([16, 27, 32, 43, 53, 120, 977, 5000, 25000], 1),
}


def awkward(count, seed=0):
    """Tables from a single unit to millions, many with gaps or no repeats.

    One has a unit seen 16 times, so that the batch shares its programs with single fits.
    """
    random = np.random.default_rng(seed)
    scale = 10 ** random.uniform(-0.3, random.choice([1.5, 3, 6], (count, 1)))
    shape = random.uniform(0.05, 1.1, (count, 1)) ** np.arange(8)
    tables = random.poisson(scale * shape) * (random.random((count, 8)) > 0.15)
    tables[tables.sum(axis=1) == 0, 0] = 1
    tables = np.pad(tables, ((0, 0), (0, 8)))
    tables[0, -1] = 1
    return tables.astype(float)
