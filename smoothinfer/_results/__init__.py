"""The methods that users call. A results class is a thin face on a fit, made of these."""
