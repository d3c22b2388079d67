"""The least bias that each case can see: `python -m tests.geweke.least_bias [CASE ...]`.

The sampler is given a prior that is multiplied by one parameter to the power t. To first order,
that moves the posterior mean of the parameter's logarithm by t times its posterior variance. The
z-score grows in proportion, so one run at a large bias gives the bias that is seen 80% of the time.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy import stats

import epilatent as ep
from tests.geweke.cases import CASES
from tests.geweke.harness import LOOKS, run, stream_for
from tests.geweke.verdict import threshold, z_scores

POWER = 0.8
_PILOTS, _PILOT_LOOKS = 250, 5 * LOOKS
_AIMED_Z = 14  # far above the noise of 1, at a bias for which the first order still holds


def tilted(case, name, power):
    """The case's model, with its prior density multiplied by this parameter to a power."""
    law = case.laws[name]
    if isinstance(law, ep.Gamma):
        shape, rate = law.shape_and_rate
        law = ep.Gamma(shape=shape + power, rate=rate)
    elif isinstance(law, ep.Beta):
        law = ep.Beta(a=law.a + power, b=law.b)
    else:
        mu, sigma = law.mu_and_sigma
        law = ep.LogNormal(median=float(np.exp(mu + power * sigma**2)), sigma=sigma)
    return replace(case.model, priors={**case.model.priors, name: law})


def slowest_parameter(case, rng):
    """Its name, and the posterior sd of its logarithm, as a root mean square over the tables."""
    pilot = run(replace(case, replicates=_PILOTS), rng, looks=_PILOT_LOOKS)
    variances, speeds = {}, {}
    for name, law in case.laws.items():
        if type(law) is not ep.Uniform and name not in case.shapes_basis:
            logs = np.log(pilot.quantities[name])
            variances[name] = np.mean((logs[-2 * LOOKS :] - logs[0]) ** 2) / 2
            speeds[name] = np.mean((logs[1 : LOOKS + 1] - logs[0]) ** 2) / 2 / variances[name]
    name = min(speeds, key=speeds.get)
    return name, np.sqrt(variances[name])


def least_bias(case, rng):
    """The parameter that mixes slowest, its posterior sd, and the least bias in such sds."""
    name, sd = slowest_parameter(case, rng)
    bias = _AIMED_Z / np.sqrt(case.replicates)
    paths = run(case, rng, tilted(case, name, bias / sd))
    return name, sd, bias * (threshold(paths) + stats.norm.ppf(POWER)) / z_scores(paths)[name]


def main(names):
    print("| Case | Replicates | Slowest parameter | Least bias |\n|---|---|---|---|")
    for name in names or CASES:
        parameter, _, bias = least_bias(CASES[name], stream_for(name))
        print(f"| `{name}` | {CASES[name].replicates:,} | `{parameter}` | {bias:.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
