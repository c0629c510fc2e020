"""From cars and prices to plans: limits per step, the kernel, and the three formulations."""
