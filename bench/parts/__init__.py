"""The parts of the benchmark. Each takes the run's Context and prints its figures."""
