"""The job spec: its shape, loading, messages and generated reference."""
