"""Reading a table by its shape, from any file, URL or object.

The steps, each in its own module:

1. ``containers`` opens the source, with ``fetch``, ``decoding``, ``delimited`` and ``workbooks``, as grids of text.
2. ``tables`` finds each table's value cells and the labels of their rows and columns: a ``layout``.
3. ``years``, ``locations`` and ``selection`` narrow a layout to the data that are meant.
4. ``records``, ``schedules``, ``lexis`` and ``units`` turn those into values per woman, led by ``interpret``.
5. ``parts`` chooses among the sheets, files and tables of a source.
"""

from bayes_tfr.data.files.parts import read_file

__all__ = ["read_file"]
