"""Training, benchmarks, audits, reports and the command line."""
