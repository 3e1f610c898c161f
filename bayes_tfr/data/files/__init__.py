"""Reading a table by its shape, from any file, URL or object.

The steps, each in its own module:

1. ``containers``, with ``fetch``, ``decoding``, ``delimited`` and ``workbooks``, opens it as grids of text.
2. ``tables``, with ``header``, ``roles`` and ``stubs``, finds the value cells and their labels: a ``layout``.
3. ``reading``, with ``years``, ``locations`` and ``selection``, narrows a layout to ``records``.
4. ``interpret``, with ``schedules``, ``lexis`` and ``units``, turns those into values per woman. ``orders`` does so
   for each birth order.
5. ``parts`` chooses among the sheets, files and tables of a source.
"""

from bayes_tfr.data.files.parts import read_file

__all__ = ["read_file"]
