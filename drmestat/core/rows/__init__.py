"""Who is in the sample, which arms are compared, and passes over the rows."""
