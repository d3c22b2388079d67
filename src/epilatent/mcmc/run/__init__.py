"""The runner, its warm-up policy, and the chains, checkpoints and executors that it uses."""
