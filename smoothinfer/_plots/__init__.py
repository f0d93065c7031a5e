"""Panels, drawn from the parts of a fit or from plain frames. matplotlib is imported only to draw one."""
