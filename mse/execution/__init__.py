"""Getting a study's tasks done: on threads, or on dask's workers."""
