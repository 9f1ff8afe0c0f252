"""Optional packages, imported when a feature first needs them."""

import importlib
from types import ModuleType

from askodemo.errors import MissingExtra


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f'this needs {module.partition(".")[0]}; install it with: pip install "askodemo[{extra}]"'
        ) from error
