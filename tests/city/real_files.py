import pytest


def real_file(real_data, *parts):
    """Return a file in the folder of real data, or skip the test if the folder lacks it."""
    if not (path := real_data.joinpath(*parts)).is_file():
        pytest.skip(f"RIDEZOO_DATA has no {'/'.join(parts)}")
    return path
