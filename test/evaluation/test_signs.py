import numpy as np
import pytest

from drive_by_vision.core.settings import Settings
from drive_by_vision.evaluation.signs import judged


@pytest.mark.parametrize(
    ("stands", "gaps", "elsewhere"),
    [
        ({4.4: 40}, [0.262], 0),
        ({}, [None], 0),
        ({4.4: 5}, [None], 1),
        ({4.8: 40}, [None], 1),
        ({4.2: 40, 4.4: 40}, [None], 2),
        ({2.0: 2, 4.4: 40}, [0.262], 1),
    ],
)
def test_only_one_full_stop_before_the_sign_obeys_it(stands, gaps, elsewhere):
    waits = {0.0: 10, 8.0: 10} | stands
    x = np.array([at / 10 for at in range(81) for _ in range(1 + waits.get(at / 10, 0))])
    assert judged(np.column_stack([x, 0 * x, 0 * x]), [5.0], 0.05, Settings()) == (gaps, elsewhere)
