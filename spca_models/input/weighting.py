"""Takes the column that --weights names out of a table."""

from dataclasses import replace

import numpy as np

from spca_models.errors import InputError
from spca_models.input.choices import Choices
from spca_models.input.table import Table
from spca_models.matrices.validation import densified
from spca_models.wording import quoted


def with_weights(table: Table, choices: Choices) -> Table:
    (at,) = choices.weight_columns(table.names)
    if len(table.names) == 1:
        raise InputError("No column of numbers is left besides --weights. Keep at least one variable.")
    others = np.delete(np.arange(len(table.names)), at)
    return replace(
        table.noted(f"Column {quoted(table.names[at])} holds the weights, and is not a variable."),
        values=table.values[:, others],
        names=[table.names[i] for i in others],
        weights=densified(table.values[:, [at]]).ravel(),
    )
