"""How many were never seen? Population size from how often units turn up on a list.

`__init__.pyi` lists the whole public interface. Each name loads on first use, since JAX is slow to.
"""

import lazy_loader

from crjax.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
