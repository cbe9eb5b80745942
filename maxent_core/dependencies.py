"""Explain the one mismatch that pip lets through: pyarrow does not declare which releases of NumPy it works with."""

from importlib import import_module

from maxent_core.errors import MaxentError


def check_pyarrow() -> None:
    try:
        import_module("pyarrow")
    except ImportError as error:
        if "numpy" not in str(error).lower():
            raise
        version = import_module("numpy").__version__
        # The cure leaves NumPy alone, as the user's other packages were built for it.
        fitting = "pyarrow<26" if version.startswith("1.") else "pyarrow>=16"
        raise MaxentError(
            f'The installed pyarrow does not work with NumPy {version}. Run: pip install "{fitting}"'
        ) from None
