"""Make sure that a Dask cluster can run our tasks. A worker that cannot unpickle one may leave its caller waiting."""

import pkgutil
import sys
from typing import Any

import smoothinfer
from smoothinfer.errors import OptionError


def current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def check_workers(client: Any) -> None:
    """The question is a function of the standard library, so any worker can read it."""
    ask, ours = (pkgutil.resolve_name, "smoothinfer:__version__"), smoothinfer.__version__
    answers = {f"worker {name}": found for name, found in client.run(*ask, on_error="return").items()}
    try:
        answers["scheduler"] = client.run_on_scheduler(*ask)
    except ImportError as error:
        answers["scheduler"] = error
    for name, found in answers.items():
        if found != ours and not isinstance(found, OSError):  # the scheduler deals with a worker that is lost
            fault = f"has smoothinfer {found}" if isinstance(found, str) else f"cannot import smoothinfer ({found})"
            raise OptionError(f"The Dask {name} {fault}. Install smoothinfer {ours} on the scheduler and every worker.")
