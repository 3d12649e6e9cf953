"""Several components whose loadings constrain each other: orthogonal or uncorrelated ones."""
