"""Mode search, samplers and saved runs."""
