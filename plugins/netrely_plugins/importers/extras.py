"""The libraries that only some importers need."""

import importlib
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from netrely.plugin import InputError


@contextmanager
def library(name: str, extra: str) -> Iterator[Any]:
    """A library, imported on use. Its log and its warnings speak of its own work, so they are held back."""
    logger = logging.getLogger(name)
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                module = importlib.import_module(name)
            except ImportError as error:
                problem = f"reading this needs the package {name}, which cannot be imported ({error})"
                raise InputError(problem, f'Install it with: pip install "netrely[{extra}]"') from None
            yield module
    finally:
        logger.setLevel(level)


def is_instance(source: object, package: str, name: str) -> bool:
    """Whether an object is of a package's class, which is told without importing the package."""
    return any(kind.__name__ == name and kind.__module__.split(".")[0] == package for kind in type(source).__mro__)
