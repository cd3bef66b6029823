"""Keep the pickles of earlier releases loading.

A pickle names the module of each class in it. Where such a class has moved, its old module
name stands for the new one. A field that a class has gained needs a default, for the same reason.
"""

import sys
from importlib import import_module
from types import ModuleType

_MOVED = {
    "_analysis.remarks": "_results.remarks",
    "_solvers.engine": "_engines.engine",
    "_solvers.model": "_solving.user_model",
    "_solvers.solve": "_solving.solve",
}


def keep_old_module_names() -> None:
    sys.modules["transship._solvers"] = ModuleType("transship._solvers")
    sys.modules["transship._solvers"].__path__ = []
    for old, new in _MOVED.items():
        sys.modules[f"transship.{old}"] = import_module(f"transship.{new}")
