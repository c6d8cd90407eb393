"""`run_batches`: its jobs, its checkpoint and its journal."""
