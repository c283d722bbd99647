"""Ways to turn any kind of model's paths into independent samples whose mean is the cost."""
