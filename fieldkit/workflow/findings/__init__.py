"""What is done after locating: relocation, errors, models, mechanisms and the contents of the report."""
