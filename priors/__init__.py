"""The bundled models' priors, a file each: call its `priors()` inside a `pm.Model` context."""
