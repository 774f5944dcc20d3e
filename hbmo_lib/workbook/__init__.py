"""What the notebooks stand on: the command line, the batch runner, plots and widgets."""
