"""The adapter to MarginalSampler, which four families use."""

from tests.geweke.harness import Case, assign, point_of


class MarginalCase(Case):
    def place(self, sampler, state, values, latent, rng):
        point = point_of(sampler.priors, values)
        # Tuning would leave only one random-walk step in 64, and a chain here is shorter than that.
        assign(state, point=point, log_density=sampler.density(point[None])[0], walk_every=4)
