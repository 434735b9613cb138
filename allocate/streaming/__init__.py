"""People beyond memory: Parquet read in batches, or a Spark DataFrame, solved by `solvers.parts`."""
