"""A Pyomo model as a SCIP model. The only module that touches the private side of Pyomo's SCIP interface."""

import pyscipopt
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.repn import StandardRepn, generate_standard_repn
from pyscipopt import ExprCons, quicksum

from spca_callbacks import Session
from spca_callbacks.pyomo_types import Component, Variable


class _Translator(ScipDirect):
    """Pyomo's translation, except that long sums take linear time and a linear objective stays as it is."""

    def column(self, variable: Variable) -> pyscipopt.Variable:
        known = self._pyomo_var_to_solver_var_map
        return known[variable] if variable in known else self._add_var(variable)

    def _polynomial(self, form: StandardRepn) -> pyscipopt.Expr:
        linear = zip(form.linear_coefs, form.linear_vars, strict=True)
        quadratic = zip(form.quadratic_coefs, form.quadratic_vars, strict=True)
        return quicksum(float(c) * self.column(x) for c, x in linear) + quicksum(
            float(c) * self.column(x) * self.column(y) for c, (x, y) in quadratic
        )

    def _add_constraint(self, constraint: Component) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        form = generate_standard_repn(body)
        if form.nonlinear_expr is not None:
            super()._add_constraint(constraint)
        elif lower is not None or upper is not None:
            sides = [None if side is None else float(side - form.constant) for side in (lower, upper)]
            self._solver_model.addCons(ExprCons(self._polynomial(form), *sides))

    def _set_objective(self, objective: Component) -> None:
        form = generate_standard_repn(objective.expr)
        if form.is_linear():
            sense = "minimize" if objective.is_minimizing() else "maximize"
            self._solver_model.setObjective(self._polynomial(form) + float(form.constant), sense)
        else:
            super()._set_objective(objective)


def translate(
    session: Session,
) -> tuple[pyscipopt.Model, list[pyscipopt.Variable], pyscipopt.Variable | None]:
    """The SCIP model, its variable for each column, and the one that stands for a nonlinear objective."""
    translator = _Translator()
    config = translator.config(value={"timer": HierarchicalTimer()})
    scip = translator._create_solver_model(session.model, config)[0]
    return scip, [translator.column(variable) for variable in session.columns.variables], translator._obj_var
