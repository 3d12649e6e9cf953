"""Methods that need no model, and solver plugins. Reach them by name, through `spca_models.solve`."""

import spca_models.moved  # noqa: F401  It redirects the old paths of this package's modules too.
