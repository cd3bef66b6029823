"""The array operations that the checks of tables share."""

import numpy as np

from transship._arrays import joint_codes


def test_joint_codes_order_rows_as_tuples_do_even_where_a_product_would_overflow():
    rows = [(2**30, -2, 2**30, 5), (0, 2**30, -1, 0), (2**30, -2, 2**30, 5), (2**30, 2**30, 0, -1)]
    codes = joint_codes([*np.array(rows).T])
    assert codes[1] < codes[0] == codes[2] < codes[3]
