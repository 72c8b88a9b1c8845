"""Load statsmodels' test modules so that every state-space model in them is `tsee.factored`.

A test module gets an `import` statement of its own, through its `__builtins__`. Nothing else is
touched, so statsmodels' library code keeps its own classes, as it does in a user's program.
"""

import builtins
from importlib.machinery import PathFinder, SourceFileLoader
from types import ModuleType

from statsmodels.tsa.statespace.mlemodel import MLEModel

import tsee


def _as_tests_see(thing):
    if isinstance(thing, type) and issubclass(thing, MLEModel):
        return tsee.factored(thing)
    if isinstance(thing, ModuleType) and thing.__name__.partition(".")[0] == "statsmodels":
        view = ModuleType(thing.__name__)
        view.__getattr__ = lambda name: _as_tests_see(getattr(thing, name))
        return view
    return thing


class _Loader(SourceFileLoader):
    def exec_module(self, module):
        def swapping_import(*arguments, **keywords):
            return _as_tests_see(builtins.__import__(*arguments, **keywords))

        module.__builtins__ = vars(builtins) | {"__import__": swapping_import}
        super().exec_module(module)


class Finder:
    """Put it first in `sys.meta_path`."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if not (name.startswith("statsmodels.") and ".tests." in name):
            return None
        spec = PathFinder.find_spec(name, path, target)
        if spec is not None and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.origin)
        return spec
