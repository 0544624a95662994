"""Reads a file of commands as people save it: JSON Lines, JSON or CSV."""

from kuatia_stream.command_files.checking import CheckedFile, check_command_file
from kuatia_stream.command_files.csv_dates import DateOrder
from kuatia_stream.command_files.faults import CommandFileError, Fault
from kuatia_stream.command_files.reading import FileCommand, read_command_file

__all__ = [
    "CheckedFile",
    "CommandFileError",
    "DateOrder",
    "Fault",
    "FileCommand",
    "check_command_file",
    "read_command_file",
]
