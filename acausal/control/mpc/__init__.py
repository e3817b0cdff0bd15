"""Model predictive control: the controller, its receding horizon and its closed loop."""
