"""The command line. It only parses and prints."""

from o3cdr.service.cli.app import main

__all__ = ["main"]
