"""The history that brings the stocks to the start of the projection, and its counterfactuals."""
