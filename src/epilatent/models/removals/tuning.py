"""The sampler's tuning constants. They change how fast a chain mixes, and never its target."""

CROWD = 25.0
"""A case moves with the many if more than this number were infectious at its infection."""
SINGLE_EFFORT = 2.0
"""Such a case also moves alone, with a probability of this over that number. So each costs alike.
The probability rises if the move of many can take only a small share of them."""
JOINT_MOVES, JOINT_ACCEPTANCE = 2, 0.5
"""The moves of many cases in a sweep, and the acceptance rate to which their size adapts."""
NONCENTRED_MOVES = 2
CHANGE_MOVES = 2
"""The non-centred moves in a sweep, and the moves of the time of a change."""
CANDIDATES_PER_CASE, LEAST_CANDIDATES = 1.5, 3.0
"""The birth candidates: for each undetected case that warm-up found, and when it found none."""
TRIES_PER_CANDIDATE, MOST_SINGLE_BIRTHS = 3.0, 30.0
"""The tries of one birth or death in a sweep, and their limit where the move of many serves too."""
EXHAUSTED = 0.9
"""Above this attack rate, the infections are also shifted and stretched as a whole."""
SCALE_MEMORY = 0.05
"""The weight of one sweep in warm-up's estimate of the infections that each rate explains."""
