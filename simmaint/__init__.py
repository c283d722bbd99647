"""Monte Carlo simulation of maintenance policies, held against the exact optimum.

The public names are listed in `__init__.pyi`. They load on first use, so that the command line starts at once.
"""

import lazy_loader

from simmaint.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
