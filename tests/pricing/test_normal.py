import math

import numpy as np

from lifecycle.pricing.normal import cdf


def test_the_distribution_is_the_standard_librarys_to_the_last_bits():
    x = np.random.default_rng(1).uniform(-12, 12, 20_000)
    right = np.array([0.5 * math.erfc(-each / math.sqrt(2)) for each in x])
    assert np.abs(cdf(x) - right).max() < 3e-16


def test_it_is_zero_and_one_far_out():
    assert cdf(np.array([-np.inf, -1e300, 0, 1e300, np.inf])).tolist() == [0, 0, 0.5, 1, 1]
