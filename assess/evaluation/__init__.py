"""Management procedures in closed loop: a simulated stock, the data that it yields, and the TACs that follow."""
