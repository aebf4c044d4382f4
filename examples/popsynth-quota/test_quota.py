from popsynth_quota import Quota

from popsynth.testing import check_method


def test_contract():
    check_method(Quota, {"jitter": 0.5})
