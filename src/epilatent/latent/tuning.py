"""The engine's tuning constants. They change how fast a chain mixes, and never its target."""

NEIGHBOURS = 64
"""A pair is near if either host is among the other's nearest this many. With fewer, more cases
have a far infector, which slows the mixing by more than it saves."""
LIGHT_TAIL_SHARE = 0.6
"""An exponential or Gaussian kernel has this share as many, since its far pairs matter less."""
MOST_NEAR_PAIRS, FEWEST_NEIGHBOURS = 2_000_000, 12
"""A very large number of active hosts get fewer neighbours, to save memory."""
ALL_NEAR = 160
"""Up to this many active hosts, summing every pair is quicker than thinning the far ones."""
MOST_RESCALED = 600
"""Up to this many, it is worth summing every pair if that lets a loosely tied incubation mix."""
EARLY_CASES = 48
"""The earliest this many cases are all near each other, and so are the latest. They have few
possible sources, which thinning would seldom find; and any early one may be the first case."""
MOST_LEAVES = 8192
"""Beyond this many active hosts, a few neighbours share each list of cells, to save memory."""
CELL_WIDTH = 0.7
"""A cell is split while it is wider than this share of its distance. Smaller cells waste fewer
candidates in thinning, and take more memory."""
BINS_PER_DOUBLING = 16
"""Of distance, in the envelope. A power of 3 then varies by 14% within a bin."""
ENVELOPE_FLOOR = 0.1
"""The share of the envelope that is a heavy tail, so that it also suits a wider kernel."""
LEAST_CANDIDATES = 0.02
"""For each case. A smaller envelope would save nothing, and would shorten the kernel's steps."""
LEAST_MARGIN, MOST_MARGIN = 0.4, 1.4
"""The range of the log margin by which the auxiliary points' bound exceeds the far hazard. Its
width limits one update's change in that hazard. A higher bound costs more points, but they then say
less about the parameters, and so hold them back less."""
STRETCH_RANGE = 0.7
"""With far pairs, this limits one update's change in the log time since an introduction."""

SOURCES_PER_HAZARD, MOST_SOURCES = 4.0, 32
"""The size of a case's sample of far sources: this many, times its far hazard's bound over its near
hazard. Most were not infectious at the time, and with few the parameters mix slowly."""
INFECTOR_TRIES = 10
"""Far sources to try in one update of an infector. Only a case with few sources needs many."""
FREE_INFECTOR_SHARE = 0.2
"""The share of the shifts of an infection that may also change its infector."""
LATTICE_SDS = 5.0
"""The usual extent of a lattice of candidate times, in standard deviations of the duration."""
RARE_LATTICE_SHARE, RARE_LATTICE_RANGE = 0.1, 4.0
"""This share of the lattices have a log extent up to this far from the usual, and a random origin.
They cross long gaps, and resolve narrow peaks."""
FINE_LATTICE_SHARE, FINE_LATTICE_WAITS = 0.4, 5.0
"""In continuous time, a case in a very fast pair is infected just after the other. This share of
its lattices span only this many mean waits of that pair."""
GIBBS_SHARE = 0.08
"""The share of the choices that are not over-relaxed. Without them, a case far from the middle of
its conditional would swing from one tail to the other for hundreds of passes."""
CLUSTER_RATES = 2.0, 8.0, 32.0
"""A pair joins a cluster if it makes more contacts than one of these in a typical time."""
CONTACTS_PER_TRY, MOST_TRIES = 25.0, 30
"""A pair gets one try in each pass for this many contacts, up to a limit, and a larger cluster gets
fewer. The faster a pair, the more its cases rely on these shifts."""
LARGEST_CLUSTER = 12
"""A larger one would seldom have its shift accepted."""
CLUSTER_REACH = 1.2
"""The longest shift, in typical times, before it is divided by the root of the cluster's size."""
LONG_SHIFT_SHARE, LONG_SHIFT_FACTOR = 0.25, 7.0
"""This share of the shifts reach this much further. A cluster that started too early may have to
cross a time in which nothing could infect it."""
FAR_BIRTH_SHARE = 0.25
"""The share of births that come from a far source."""
UNIFORM_BIRTH_SHARE = 0.2
"""The share of the other births that choose any host, whatever its risk."""
LEAST_BIRTHS, BIRTHS_PER_CASE = 20, 4
"""The tries of a birth or a death in a pass: this many, and more for each undetected case."""
PASSES = 2
"""Over the times in each sweep, where durations are estimated. They then mix slowest."""
CHEAP_STEPS = 3
"""Random-walk steps for each parameter, in the updates that need no sum over pairs."""
DURATION_STEPS = 4
"""Likewise for the durations, given their lengths."""
SURVEY_STEPS = 6
"""Likewise for the surveys' sensitivity and specificity, and the prevalence at the start."""
FIRST_SHAPE_SCALE = 0.3
"""Until warm-up has measured it, the Hamiltonian moves take this as each parameter's sd."""
SHAPE_TRAJECTORIES = 3
"""With a Gaussian process, in each sweep. They cost less than the sums that they share."""
SHAPE_ACCEPTANCE = 0.93
"""It is high, since a step that suits a usual amplitude would diverge at a large one."""
LEAST_SHAPE_MULTIPLE = 1.5
"""Their auxiliary points cover at least this multiple of the envelope. A trajectory that stays
below it is never refused for its bound."""
NONCENTRED_STEPS = 4, 12
"""In each sweep that has them; and with a smooth rate, which holds the times to shorter steps."""
NEWTON_STEPS = 2
"""Toward the mode of a duration's parameter, which may be many conditional sds from its anchor."""
KERNEL_STEPS = 2
"""Random-walk steps for each parameter of the kernel and the covariates."""
LONG_STEP_RANGE = 2.5
"""A third of those steps are longer, by a log factor up to this. Where a route may explain almost
nothing, its kernel and its log rate have long tails."""
VAGUE_KERNEL = 0.3
"""A posterior sd, on the log scale, above which the data say little of a kernel's parameter."""
BACKGROUND_ALONE_SHARE = 0.1
"""The share of the jumps that then propose that the background explains every case."""
MOST_JUMP_MULTIPLE = 30.0
"""A jump is not tried to or from a larger multiple of the envelope, which needs too many points."""
REFERENCE_DRAWS = 24
"""From a window of warm-up, over which the envelope is averaged."""
DRAWS_PER_ESS = 24
"""Thinning keeps this many draws for each effective draw of warm-up, whose last window may have
mixed far worse than the run will."""
STARTS, FIXED_LENGTH_ROUNDS = 12, 50
"""Attempts at a first state, and rounds of those for a fixed length, whose range may be narrow."""

LEAST_HAZARD = 1e-250
"""It stands for 0 at an infection, so that a starting state with no source can still move."""
RESUM_BELOW = 1e-4
"""A hazard that falls below this share of itself is summed afresh, to shed its rounding error."""
