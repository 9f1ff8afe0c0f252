"""Optional packages, imported when a feature first needs them."""

import importlib
from types import ModuleType

from askodemo.errors import MissingExtra


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package, command = module.partition(".")[0], f'pip install "askodemo[{extra}]"'
        raise MissingExtra(f"this needs {package}; install it with: {command}") from error
