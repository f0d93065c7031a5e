"""The parts that a fit can offer, and the algebra behind them. Nothing here knows a model."""
