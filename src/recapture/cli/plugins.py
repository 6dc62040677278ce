"""The --plugin option, which runs a file that registers a user's families or components."""

import sys
from importlib import util
from pathlib import Path

from recapture.errors import RecaptureError


def load_plugin(path: Path) -> None:
    """Import a user's Python file, as a module named after the file."""
    import cloudpickle

    spec = util.spec_from_file_location(path.stem, path)
    if not (path.is_file() and spec and spec.loader):
        raise RecaptureError(f"{path} is not a Python file.")
    if path.stem in sys.modules:
        if getattr(sys.modules[path.stem], "__file__", None) == spec.origin:
            return
        raise RecaptureError(f"{path} has the name of a module that is in use. Rename it.")
    sys.modules[path.stem] = module = util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[path.stem]
        raise RecaptureError(
            f"{path} could not be run ({type(error).__name__}: {error})."
        ) from None
    cloudpickle.register_pickle_by_value(module)  # Worker processes could not import it.
