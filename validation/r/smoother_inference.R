# R's exact inference for loess: the residual variance, its df, standard errors and anova.loess.
source("r/common.R")

fit_of <- function(data, span, degree) {
  loess(y ~ x, data, weights = w, span = span, degree = degree, control = loess.control(statistics = "exact", surface = "direct"))
}

case_of <- function(data, new) {
  small <- fit_of(data, 0.9, 1)
  large <- fit_of(data, 0.4, 2)
  band <- predict(large, data.frame(x = new), se = TRUE)
  test <- anova(small, large)
  list(
    new = new, fit = unname(band$fit), se = unname(band$se.fit), sigma = band$residual.scale, df = band$df,
    trace = large$trace.hat, statistic = test[2, "F-value"], p_value = test[2, "Pr(>F)"]
  )
}

cars <- with(read_data("cars"), data.frame(x = speed, y = dist, w = 1))
mcycle <- with(read_data("mcycle"), data.frame(x = times, y = accel, w = 1))
save_cases("smoother_inference", list(cars = case_of(cars, c(5, 12.5, 24)), mcycle = case_of(mcycle, c(10, 21.3, 40))))
