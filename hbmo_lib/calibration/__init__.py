"""Fitting a model to data: reading tables, criteria, the fit and its uncertainty."""
