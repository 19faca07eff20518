"""Tables as people save them. Each is read as it was meant, or refused with the cause."""

from lad_lp.cli.tables.reading import Table, read_table
from lad_lp.cli.tables.request import Kind, Request
from lad_lp.cli.tables.writing import write_table, writer_for

__all__ = ["Kind", "Request", "Table", "read_table", "write_table", "writer_for"]
