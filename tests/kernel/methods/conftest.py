import pytest


@pytest.fixture(params=[0, 192])
def precision(request):
    """Binary64 and MPFR."""
    return request.param
