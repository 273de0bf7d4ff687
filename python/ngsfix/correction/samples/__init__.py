"""`correct` for each sample of a sheet: their jobs, how those share a machine, and a comparison."""
