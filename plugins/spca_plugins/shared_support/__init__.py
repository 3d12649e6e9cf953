"""Methods for several components on one shared support."""
