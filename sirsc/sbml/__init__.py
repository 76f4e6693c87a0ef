"""Exchange with SBML, through python-libsbml."""

from importlib.util import find_spec

from sirsc.errors import error

if find_spec("libsbml") is None:
    raise error("E801", "SBML needs the package python-libsbml", hint="run: pip install 'sirsc[sbml]'")

from sirsc.sbml.exporter import export_sbml
from sirsc.sbml.importer import import_sbml

__all__ = ["export_sbml", "import_sbml"]
