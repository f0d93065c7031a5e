"""What a predictor does to the mean of the response, through every term that it enters."""

from smoothinfer._inference.effects.slopes import average_slopes, inference_words
