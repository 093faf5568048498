"""The model, the solvers and the control loop. Nothing here knows which devices it drives."""
