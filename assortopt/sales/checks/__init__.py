"""Signs that an export does not mean what its settings say. Each names the setting that mends it."""
