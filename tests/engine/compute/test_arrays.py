import numpy as np

from topomatch.compute.arrays import pair_keys, weighted_quantile


def test_keys_of_32_bit_indices_do_not_overflow():
    indices = np.array([99_999, 7], np.int32)
    assert pair_keys(indices, indices[::-1], 100_000).tolist() == [9_999_900_007, 799_999]


def test_a_quantile_goes_by_weight_and_not_by_count():
    values, weights = np.array([30, 10, 20]), np.array([8.0, 1, 1])
    assert weighted_quantile(values, weights, np.array([0, 0.15, 0.5, 1])).tolist() == [10, 20, 30, 30]
