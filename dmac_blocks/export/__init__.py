"""Write a frozen controller as C."""
