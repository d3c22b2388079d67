"""The engine's form for many small, independent groups whose cases vary in infectiousness.

A healthy member i of a group has the hazard

    h_i(t) = community_rate C_i + beta S_i sum_j T_j w(t - u_j) / divisor^size_exponent,

where u_j is the instant at which j was infected, and w is the density of the generation time. An
onset follows each infection after an incubation period, unless the case has no symptoms.

Groups are small, so each move evaluates its whole group with the one density in ``density.py``.
``illness.py`` gives the rest of the likelihood, and ``sweep.py`` lists the moves.
"""
