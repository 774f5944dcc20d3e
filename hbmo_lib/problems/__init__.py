"""Things to optimise: benchmark functions, two problems from water engineering, and data files."""
