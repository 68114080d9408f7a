"""The two augmented Lagrangian methods. They differ only in how they solve a Newton system."""
