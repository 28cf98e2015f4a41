"""What follows from a located catalogue: relocation, errors, models, mechanisms and statistics."""
