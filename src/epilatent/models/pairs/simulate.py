"""Households, one by one."""

import numpy as np
import pandas as pd

from epilatent.distributions.durations import draw
from epilatent.models.pairs.data import Gaps
from epilatent.models.pairs.likelihood import Disease, FixedData, household
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.numerics.random import Stream


@compiled
def draw_gaps(
    fixed_data: FixedData, row: Floats, count: int, pairs_only: bool, stream: Stream
) -> Floats:
    """Draw ``count`` households' gaps, with NaN for a household that has one case.

    With ``pairs_only``, such households are drawn again.
    """
    house, gaps, done = household(fixed_data, row), np.empty(count), 0
    while done < count:
        first = draw(fixed_data.infectious, house.infectious, stream)
        if random.uniform(stream) < row[0]:
            start = -draw(fixed_data.latent, house.latent, stream)
        else:
            start = random.exponential(stream) / house.rate
        if start < first or not pairs_only:
            second = draw(fixed_data.latent, house.latent, stream) + draw(
                fixed_data.infectious, house.infectious, stream
            )
            gaps[done], done = abs(start + second - first) if start < first else np.nan, done + 1
    return gaps


def simulate_table(
    design: Gaps, disease: Disease, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    """Simulate as many households as the design has, and count them by their gap."""
    gaps = draw_gaps(
        disease.fixed_data(),
        disease.rows(values)[0],
        design.households,
        False,
        random.new_stream(rng),
    )
    gaps, counts = np.unique(gaps.round(9 if design.exact else 0), return_counts=True)
    return pd.DataFrame(
        {"gap": gaps if design.exact else pd.array(gaps, dtype="Int64"), "count": counts}
    )
