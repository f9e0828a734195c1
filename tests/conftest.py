import pytest

from tests.support import SHARED


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the checkout, which is not ours to ship."""
    if not SHARED.is_dir():
        pytest.skip("../shared is absent")
    return SHARED
