"""Names for the kinds of value that a type checker cannot tell apart."""

from typing import Any

type Number = Any
"""A float, an array of draws, a node of a tape or a PyTensor variable: whatever `bayes_tfr.density.ops` takes."""
type Tensor = Any
"""A PyTensor variable, or anything that PyTensor makes one of."""
type Record = dict[str, Any]
"""Plain data by name, as JSON, a template or ``**keywords`` hold them."""
type Input = Any
"""What a user gives as data: a name, a path, a URL, a series or a table. A reader checks it."""
type Setting = Any
"""What a user gives as a belief, an option or a keyword. Whatever takes it checks it."""
