from tests.frailty.conftest import interpreted

__all__ = ["interpreted"]
