"""The factor of the KKT system. Only `core.kkt` uses it."""
