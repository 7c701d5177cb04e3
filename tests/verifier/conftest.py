from tests.verifier.command import command

__all__ = ["command"]
