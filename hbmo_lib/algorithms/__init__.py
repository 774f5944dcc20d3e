"""The search methods. They work on arrays: no files, no plots, no printing, no call of an objective."""
