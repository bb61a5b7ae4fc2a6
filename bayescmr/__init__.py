"""Capture-mark-recapture models by maximum likelihood and MCMC.

The public names are those in ``__init__.pyi``; every submodule is private. They load on first use, so that the
command line starts at once.
"""

import lazy_loader

from .core.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
