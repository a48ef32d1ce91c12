"""What is kept from what. Each constraint turns kinematics into rows: see docs/extending.md."""
