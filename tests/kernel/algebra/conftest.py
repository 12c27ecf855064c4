import pytest

from fpso_hp import _kernel


@pytest.fixture(params=[0, 200])
def precision(request):
    """Binary64 and MPFR, each in the context that the algebra needs."""
    with _kernel.working(request.param or 53):
        yield request.param
