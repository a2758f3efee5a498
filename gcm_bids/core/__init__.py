"""What the array layers share: argument checks, regression, and the layout of time."""
