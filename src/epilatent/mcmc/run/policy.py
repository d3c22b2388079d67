"""The runner's tuning constants, each with its reason.

Those under Time only decide when a run reports. A change to any other may change what a seed gives.
"""

# Warm-up

WINDOW_GROWTH = 2
"""Each window is this many times the last, so the early, badly tuned ones cost little in all."""
WARMUP_RHAT = 1.1
"""Warm-up may end below this R-hat, since tuning needs only rough agreement between chains."""
WARMUP_STEPS_PER_DRAW = 2
"""With ``draws`` given, warm-up gets this many steps for each, so that a short run stays short."""
WARMUP_STEPS_CAP = 1000
"""That allowance stops at this many steps, since tuning does not get harder with more draws."""
DRAWS_PER_WARMUP_STEP = 10
"""A very long run may still warm up for one step in this many draws, which adds little to it."""

# From warm-up to sampling

EFFORT_DISCOUNT = 0.7
"""Sampling is planned at this share of warm-up's steps per ESS, since tuned chains mix faster."""
FIRST_JUDGEMENT_STEPS = 750
"""The chains are first judged after at most this many steps, or as many as warm-up took. Its last
window may have held a chain that was still arriving, which would make the plan far too long."""
DRAWS_PER_ESS = 6
"""Thinning keeps about this many draws per effective draw, since more add size but little else."""
MIN_DRAWS = 50
"""Each chain makes this many draws before it is judged, since fewer give a noisy ESS and R-hat."""

# Extending the sample

EXTENSION_MARGIN = 1.05
"""An extension aims this far past the estimated need, so that it seldom falls just short."""
MIN_EXTENSION = 1.1
"""The chains grow by at least this factor, so that diagnoses are few."""
MAX_EXTENSION = 2.0
"""The chains grow by at most this factor, since a low ESS is itself poorly estimated."""
MIN_ESS_PER_CHAIN = 100
"""With ``draws`` given, convergence needs this ESS per chain, the least that R-hat can rest on."""

# Resuming warm-up

SETBACK_FACTOR = 6
"""Warm-up may resume after this many times the planned steps, which noise would hardly explain."""
SETBACK_MIN_STEPS = 1000
"""The plan counts as at least this many steps, so that a short one raises no false alarm."""
SETBACK_ESS_SHARE = 0.5
"""Warm-up resumes only below this share of the target ESS, since above it finishing is cheaper."""
SETBACK_WINDOW_DIVISOR = 4
"""It resumes with a window of the steps sampled over this, long enough to show the slow mixing."""

# Snapshots of the latent state

MAX_SNAPSHOTS_LARGE = 128
"""A chain keeps at most this many snapshots of a large state, to bound memory and file size."""
MAX_SNAPSHOTS_SMALL = 512
"""A chain keeps at most this many of a small state, which costs little to store."""
SMALL_STATE_SIZE = 2000
"""A state of fewer numbers is small, since a chain's snapshots then take about 8 MB at most."""
EARLY_SNAPSHOTS = 32
"""A chain keeps up to this many well before its goal, so that a run stopped early has some."""

# Time

SLICE_SECONDS = 0.25
"""Chains on threads pause this often, so that progress and Ctrl-C feel immediate."""
REMOTE_SLICE_SECONDS = 2.0
"""Chains on an executor pause less often, since each slice sends their states both ways."""
MAX_SLICE_GROWTH = 50
"""A slice has at most this many times the steps of the last, in case that was timed too short."""

# Waiting for workers

POLL_SECONDS = 0.25
"""A wait for workers pauses this often, to look at the clock, Ctrl-C and the cluster."""
GRACE_SECONDS = 3.0
"""Once a run is to stop, the slices that are out have this long to come back."""
FIRST_GRACE_SECONDS = 60.0
"""At --max-time the first slices have this long, since the workers may be compiling."""
SILENCE_FACTOR, SILENCE_SECONDS = 2, 300.0
"""Workers are given up if no task ends in this many times --max-time, plus this many seconds."""
MOST_RETRIES = 3
"""A task that a cluster loses is sent again this many times, in case it is what kills workers."""
CENSUS_SECONDS = 1.0
"""During a wait, a cluster is asked this often whether it has any workers."""
SCHEDULER_SECONDS = 30.0
"""A scheduler that takes longer than this to answer is taken to be gone."""
BROADCAST_SECONDS = 5.0
"""If the model cannot be broadcast in this time, each worker is sent it when it asks."""
CONNECTION_SECONDS = 10.0
"""The most that it may take to connect to a scheduler, or to leave it."""
