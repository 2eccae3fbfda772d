from tests.smln.conftest import _interpret_graphs

__all__ = ["_interpret_graphs"]
