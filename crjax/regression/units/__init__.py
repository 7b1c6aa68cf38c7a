"""One row for each unit, with covariates: from a file or frame to design matrices."""
