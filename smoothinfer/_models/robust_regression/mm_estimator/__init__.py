"""The MM estimator of Yohai (1987), with robustbase's defaults."""
