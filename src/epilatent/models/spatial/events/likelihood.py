"""The likelihood, where every time is known."""

import numpy as np

from epilatent.distributions.density import encode, log_density
from epilatent.distributions.laws import Discrete
from epilatent.distributions.parameters import Priors
from epilatent.mcmc.marginal import LogLikelihood
from epilatent.models.spatial.data import Outbreak
from epilatent.models.spatial.events.engine import Engine
from epilatent.models.spatial.events.lengths import FROM, TO
from epilatent.models.spatial.routes import Routes
from epilatent.numerics.jit import Floats, Values


def known_times_likelihood(outbreak: Outbreak, routes: Routes, priors: Priors) -> LogLikelihood:
    engine, times = Engine(outbreak, routes, priors, 2), np.array(outbreak.times)[:, outbreak.cases]

    def at(row: Floats) -> float:
        values = dict(zip(priors.names, row.tolist(), strict=True))
        total = engine.log_likelihood(engine.new_course(), row)
        for stage, first, last in zip(outbreak.stages, times[[*FROM]], times[[*TO]], strict=True):
            if not (stage and stage.period):
                continue
            both, law = np.isfinite(first + last), stage.period.at(values)
            lengths = last[both] - first[both]
            if outbreak.step:
                total += stage.log_steps(values, lengths)[0].sum()
            elif isinstance(law, Discrete):
                total += np.log(np.isclose(lengths[:, None], law.atoms[0]) @ law.atoms[1]).sum()
            else:
                total += sum(log_density(*encode(law), length) for length in lengths)
        return total

    def log_likelihood(values: Values) -> Floats:
        return np.array([at(row) for row in np.column_stack([values[n] for n in priors.names])])

    return log_likelihood
