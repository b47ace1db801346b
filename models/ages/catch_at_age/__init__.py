"""The state-space model of catches and surveys at age."""
