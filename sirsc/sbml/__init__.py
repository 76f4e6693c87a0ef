"""Exchange with SBML, through python-libsbml."""

from importlib import import_module

from sirsc.errors import error

try:
    import_module("libsbml")
except ImportError:
    raise error("E801", "SBML needs the package python-libsbml", hint="run: pip install 'sirsc[sbml]'") from None

from sirsc.sbml.exporter import export_sbml
from sirsc.sbml.importer import import_sbml

__all__ = ["export_sbml", "import_sbml"]
