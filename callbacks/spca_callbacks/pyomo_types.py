"""Names for Pyomo's types that cost no import of Pyomo."""

from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    from pyomo.core import Block, Var
    from pyomo.core.base.component import ComponentBase
    from pyomo.core.expr.numvalue import NumericValue
else:
    Block = Var = ComponentBase = NumericValue = object

Model: TypeAlias = Block
Component: TypeAlias = ComponentBase
Variable: TypeAlias = Var
"""One variable, or an indexed one."""
Expression: TypeAlias = NumericValue
"""Also a variable, a number, or a comparison of two expressions."""
