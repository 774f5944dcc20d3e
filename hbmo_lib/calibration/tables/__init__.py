"""Read tables of measurements from text files and Excel workbooks."""

from .reader import read_table

__all__ = ["read_table"]
