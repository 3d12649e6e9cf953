"""The scikit-learn estimators."""

from spca_models.estimator.cross_validated import SparsePCACV
from spca_models.estimator.principal_variables import PrincipalVariables
from spca_models.estimator.sparse_pca import SparsePCA

__all__ = ["PrincipalVariables", "SparsePCA", "SparsePCACV"]
