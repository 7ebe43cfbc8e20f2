"""Where the table lies in a grid, what each column holds, and which rows are only totals."""
