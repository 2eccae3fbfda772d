"""Running chains through `pm.sample` so that an interrupt or a kill loses little."""
