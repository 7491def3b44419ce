"""Keeps the logs of a model's libraries out of the way of its result."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from reboil.minlp.settings import ModelSettings


@contextmanager
def hidden_logs(settings: ModelSettings) -> Iterator[None]:
    """A build that fails is a failed evaluation with its reason, so its logged traceback is hidden.

    IDAES sets its loggers' levels itself, so those cannot be used.
    """
    before = logging.root.manager.disable
    if settings.log or before >= logging.ERROR:
        yield
        return
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(before)
