"""The simulation loop and the interfaces of what it runs. It knows no fishery and no rule."""
