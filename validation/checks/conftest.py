from collections.abc import Iterator

import distributed
import pytest

from validation.cluster import local_client


@pytest.fixture(scope="module")
def client() -> Iterator[distributed.Client]:
    with local_client() as made:
        yield made
