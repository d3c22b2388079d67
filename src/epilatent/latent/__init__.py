"""The engine that imputes unseen event times, for hosts that infect each other pair by pair.

A healthy host i has the hazard

    h_i(t) = background + r(t) S_i sum_j T_j w_ji a_j(t).

Here w_ji is the pair's rate: ``rate`` x K(d_ij), plus the rate of each contact between them. The
level a_j(t) is 1 while j is infectious, times a factor after its report, and 0 otherwise. The
relative rate r(t) is constant on intervals. The density of the event times is

    prod_cases h_i(u_i) x prod_hosts exp(-integral of h_i until u_i) x the durations' densities,

where u_i is the instant of infection. Whole steps are a case of this: the hazard is constant within
a step, and the table's time of infection is u_i rounded up.

Start with ``sampler.py``, which lists the moves of a sweep. ``state.py`` has what they move, and
``pressure/`` has the sums over pairs, which cost the same for each case however many there are.
"""
