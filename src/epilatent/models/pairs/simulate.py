"""Households, one by one."""

import numpy as np
import pandas as pd

from epilatent.distributions.durations import draw
from epilatent.models.pairs.data import Gaps
from epilatent.models.pairs.likelihood import Disease, Layout, household
from epilatent.numerics import random
from epilatent.numerics.jit import Floats, Values, compiled
from epilatent.numerics.random import Stream


@compiled
def draw_gaps(layout: Layout, row: Floats, count: int, pairs_only: bool, stream: Stream) -> Floats:
    """NaN stands for one case. With ``pairs_only``, such households are drawn again."""
    house, gaps, done = household(layout, row), np.empty(count), 0
    while done < count:
        first = draw(layout.infectious, house.infectious, stream)
        if random.uniform(stream) < row[0]:
            start = -draw(layout.latent, house.latent, stream)
        else:
            start = random.exponential(stream) / house.rate
        if start < first or not pairs_only:
            second = draw(layout.latent, house.latent, stream) + draw(
                layout.infectious, house.infectious, stream
            )
            gaps[done], done = abs(start + second - first) if start < first else np.nan, done + 1
    return gaps


def simulate_table(
    design: Gaps, disease: Disease, values: Values, rng: np.random.Generator
) -> pd.DataFrame:
    """As many households as the design has, counted by their gap."""
    gaps = draw_gaps(
        disease.layout(), disease.rows(values)[0], design.households, False, random.new_stream(rng)
    )
    gaps, counts = np.unique(gaps.round(9 if design.exact else 0), return_counts=True)
    return pd.DataFrame(
        {"gap": gaps if design.exact else pd.array(gaps, dtype="Int64"), "count": counts}
    )
