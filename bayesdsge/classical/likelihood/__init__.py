"""Full-information maximum likelihood: exact, conditional or concentrated."""
