"""What is done with results: errors, closed forms, convergence studies, fits and pictures."""
