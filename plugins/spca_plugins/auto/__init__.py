"""`auto`, the default method, for each goal."""

from spca_plugins.auto.single import Auto as Auto
