"""Optimal simple rules, and inverse control: the loss under which an observed rule is optimal."""
