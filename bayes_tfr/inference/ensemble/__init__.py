"""Several period models as one."""
