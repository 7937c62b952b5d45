import numpy as np
import pytest
from scipy import special

from models.forecast import normal

Z = np.linspace(-30, 7, 4001)


def test_the_normal_distribution_agrees_with_scipy_in_both_tails():
    assert normal.ndtr(Z) == pytest.approx(special.ndtr(Z), rel=1e-5, abs=0)
    assert normal.ndtri(special.ndtr(Z)) == pytest.approx(Z, abs=1e-4)
    far = np.array([-1e4, -100, -38, -5, 0, 5, 50])
    assert normal.log_ndtr(far) == pytest.approx(special.log_ndtr(far), rel=1e-5, abs=1e-9)


def test_students_t_and_softmax_agree_with_scipy():
    freedom = np.array([3, 5, 6.7, 15, 1000])
    assert normal.stdtrit(freedom, 0.95) == pytest.approx(special.stdtrit(freedom, 0.95), rel=1e-3)
    assert normal.softmax(1000 + Z) == pytest.approx(special.softmax(1000 + Z))
