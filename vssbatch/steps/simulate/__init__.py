"""`[simulate]`: plans and policies on the same days."""
