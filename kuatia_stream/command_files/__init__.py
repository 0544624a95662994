"""Reads a file of commands as people save it: JSON Lines, JSON or CSV."""

from kuatia_stream.command_files.faults import CommandFileError, Fault
from kuatia_stream.command_files.reading import FileCommand, read_command_file

__all__ = ["CommandFileError", "Fault", "FileCommand", "read_command_file"]
