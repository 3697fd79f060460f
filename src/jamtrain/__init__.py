"""Cyclic training of jammed packings, and the memory that it leaves.

The names in `__init__.pyi` are the public API; the modules behind them may change. Each is imported on
first use, so that a command which needs neither JAX nor matplotlib does not wait for them.
"""

import lazy_loader

from jamtrain.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
