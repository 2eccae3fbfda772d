from aftzoo.steps.recipes.gspline_aft import RECIPE

__all__ = ["RECIPE"]
